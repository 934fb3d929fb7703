#include "host/catalog/digest_table.h"

#include "base/crypto.h"
#include "base/limits.h"
#include "host/catalog/decompress.h"

#include <jansson.h>
#include <stdlib.h>

/* No line of a Packages file that we need, and no "dist" object of npm, is longer. */
enum {
    ITEM_SIZE_MAX = 32 * KIB
};

typedef struct {
    DigestTable listing;
    const char *base;
    Text rest; /* of the last piece */
    Text file;
    Digest digest;
} Reading;

static size_t row_size(const DigestTable *listing) {
    return sizeof(Id) + digest_size(listing->kind);
}

static Key key_of(Span name) {
    return crypto_sha256("listed", name.data, name.size);
}

static int compare_rows(const void *a, const void *b) {
    return memcmp(a, b, sizeof(Id));
}

static void add_row(Reading *reading) {
    DigestTable *listing = &reading->listing;
    if (reading->file.size && reading->digest.kind && listing->rows.size < CATALOG_MEMORY_MAX / 2) {
        Key key = key_of(text_span(&reading->file));
        text_append(&listing->rows, key.bytes, sizeof(Id));
        text_append(&listing->rows, reading->digest.bytes, digest_size(listing->kind));
    }
    text_truncate(&reading->file, 0);
    reading->digest.kind = DIGEST_NONE;
}

static void read_apt_line(Reading *reading, Span line) {
    if (!line.size) {
        add_row(reading);
    } else if (span_starts(line, "SHA256:")) {
        digest_from_hex(&reading->digest, DIGEST_SHA256,
                        span_trim(span_from(line, strlen("SHA256:"))));
    } else if (span_starts(line, "Filename:")) {
        Span name = span_trim(span_from(line, strlen("Filename:")));
        text_truncate(&reading->file, 0);
        text_add(&reading->file, reading->base);
        text_add_span(&reading->file, name);
    }
}

static void read_apt_piece(void *context, Span piece) {
    Reading *reading = context;
    while (span_has(piece, '\n')) {
        Span line = span_cut(&piece, '\n');
        if (reading->rest.size) {
            text_add_span(&reading->rest, line);
            line = text_span(&reading->rest);
        }
        if (line.size < ITEM_SIZE_MAX)
            read_apt_line(reading, line);
        text_truncate(&reading->rest, 0);
    }
    if (reading->rest.size < ITEM_SIZE_MAX)
        text_add_span(&reading->rest, piece);
}

/* Returns where it stopped, also after a mistake, so that no byte is parsed twice. */
static const char *read_dist(Reading *reading, Span text) {
    json_error_t stop = {0};
    while (text.size && strchr(": \t\r\n", text.data[0]))
        text = span_from(text, 1);
    json_t *dist = json_loadb(text.data, text.size < ITEM_SIZE_MAX ? text.size : ITEM_SIZE_MAX,
                              JSON_DISABLE_EOF_CHECK, &stop);
    Url url;
    if (!url_parse(&url, span_of(json_string_value(json_object_get(dist, "tarball")))))
        integrity_write_listed_name(&url, &reading->file);
    for (Span rest = span_of(json_string_value(json_object_get(dist, "integrity"))); rest.size;) {
        Span value = span_cut(&rest, ' ');
        if (span_is(span_cut(&value, '-'), "sha512"))
            digest_from_base64(&reading->digest, DIGEST_SHA512, value);
    }
    json_decref(dist);
    /* A publisher can put anything into the metadata, but may speak only of that package. */
    if (strncmp(text_string(&reading->file), reading->base, strlen(reading->base)) != 0)
        text_truncate(&reading->file, 0);
    add_row(reading);
    return span_from(text, stop.position > 0 ? (size_t)stop.position : 0).data;
}

/* Metadata runs to tens of megabytes, so only its "dist" objects are parsed. */
static void scan_npm(Reading *reading, size_t left_for_later) {
    static const char marker[] = "\"dist\"";
    Span text = text_span(&reading->rest);
    size_t limit = text.size > left_for_later ? text.size - left_for_later : 0;
    for (const char *at = text.data;
         (at = memmem(at, text.size - (size_t)(at - text.data), marker, strlen(marker))) &&
         (size_t)(at - text.data) < limit;) {
        at = read_dist(reading, span_from(text, (size_t)(at - text.data) + strlen(marker)));
        limit = (size_t)(at - text.data) > limit ? (size_t)(at - text.data) : limit;
    }
    text_drop_front(&reading->rest, limit);
}

static void read_npm_piece(void *context, Span piece) {
    Reading *reading = context;
    text_add_span(&reading->rest, piece);
    scan_npm(reading, ITEM_SIZE_MAX);
}

DigestTable digest_table_read(IndexKind kind, const char *base, Span index) {
    Reading reading = {.listing.kind = kind == INDEX_APT ? DIGEST_SHA256 : DIGEST_SHA512,
                       .base = base};
    bool whole = decompress(index, kind == INDEX_APT ? read_apt_piece : read_npm_piece, &reading);
    if (kind == INDEX_APT)
        read_apt_piece(&reading, span_of("\n\n"));
    else
        scan_npm(&reading, 0);
    text_deinit(&reading.rest);
    text_deinit(&reading.file);
    DigestTable listing = {reading.listing.kind};
    if (whole && reading.listing.rows.size) {
        text_add_span(&listing.rows, text_span(&reading.listing.rows));
        qsort(listing.rows.data, listing.rows.size / row_size(&listing), row_size(&listing),
              compare_rows);
    }
    text_deinit(&reading.listing.rows);
    return listing;
}

bool digest_table_find(const DigestTable *listing, Span name, Digest *digest) {
    if (!listing->rows.size)
        return false;
    Key key = key_of(name);
    const char *row = bsearch(key.bytes, listing->rows.data, listing->rows.size / row_size(listing),
                              row_size(listing), compare_rows);
    if (!row)
        return false;
    digest->kind = listing->kind;
    memcpy(digest->bytes, row + sizeof(Id), digest_size(listing->kind));
    return true;
}
