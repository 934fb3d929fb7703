/* apt's and npm's indexes, compressed or not. */
#include "fuzz.h"

#include "host/catalog/digest_table.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    for (IndexKind kind = INDEX_APT; kind <= INDEX_NPM; kind++) {
        DigestTable listing =
            digest_table_read(kind, "http://mirror.test/", span_of_input(data, size));
        Digest digest = {0};
        if (digest_table_find(&listing, span_of("http://mirror.test/pool/a.deb"), &digest))
            require(digest.kind != DIGEST_NONE);
        text_deinit(&listing.rows);
    }
    return 0;
}
