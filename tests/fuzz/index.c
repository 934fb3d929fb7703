/* Every ecosystem's index, compressed or not. */
#include "fuzz.h"

#include "host/catalog/digest_table.h"
#include "packages/ecosystems.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    ECOSYSTEMS_EACH (ecosystem) {
        if (!ecosystem->read_index)
            continue;
        DigestTable table =
            digest_table_read(ecosystem, "http://mirror.test/", span_of_input(data, size));
        Digest digest = {0};
        if (digest_table_find(&table, span_of("http://mirror.test/pool/a.deb"), &digest))
            require(digest.kind == ecosystem->digest_kind);
        text_deinit(&table.rows);
    }
    return 0;
}
