#include "host/catalog/digest_table.h"

#include "base/crypto.h"
#include "base/limits.h"
#include "host/catalog/decompress.h"

#include <assert.h>
#include <stdlib.h>

typedef struct {
    const Ecosystem *ecosystem;
    IndexReading reading;
} Pass;

static size_t row_size(const DigestTable *table) {
    return sizeof(Id) + digest_size(table->kind);
}

static Key key_of(Span name) {
    return crypto_sha256("listed", name.data, name.size);
}

static int compare_rows(const void *a, const void *b) {
    return memcmp(a, b, sizeof(Id));
}

static void add_row(void *context, Span name, const Digest *digest) {
    DigestTable *table = context;
    assert(digest->kind == table->kind);
    if (table->rows.size >= CATALOG_MEMORY_MAX / 2)
        return;
    Key key = key_of(name);
    text_append(&table->rows, key.bytes, sizeof(Id));
    text_append(&table->rows, digest->bytes, digest_size(table->kind));
}

static void read_piece(void *context, Span piece) {
    Pass *pass = context;
    /* To a reader an empty piece is the end. */
    if (piece.size)
        pass->ecosystem->read_index(&pass->reading, piece);
}

DigestTable digest_table_read(const Ecosystem *ecosystem, const char *base, Span index) {
    DigestTable unsorted = {ecosystem->digest_kind};
    Pass pass = {ecosystem, {.base = base, .add = add_row, .context = &unsorted}};
    bool whole = decompress(index, read_piece, &pass);
    ecosystem->read_index(&pass.reading, span_of(""));
    text_deinit(&pass.reading.rest);
    text_deinit(&pass.reading.file);
    /* The copy leaves behind the spare room that growing made. */
    DigestTable table = {unsorted.kind};
    if (whole && unsorted.rows.size) {
        text_add_span(&table.rows, text_span(&unsorted.rows));
        qsort(table.rows.data, table.rows.size / row_size(&table), row_size(&table), compare_rows);
    }
    text_deinit(&unsorted.rows);
    return table;
}

bool digest_table_find(const DigestTable *table, Span name, Digest *digest) {
    if (!table->rows.size)
        return false;
    Key key = key_of(name);
    const char *row = bsearch(key.bytes, table->rows.data, table->rows.size / row_size(table),
                              row_size(table), compare_rows);
    if (!row)
        return false;
    digest->kind = table->kind;
    memcpy(digest->bytes, row + sizeof(Id), digest_size(table->kind));
    return true;
}
