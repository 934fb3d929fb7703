/* The digests that one package index gives, by the names of its files.
 *
 * A table never changes once it is read, and takes about half of CATALOG_MEMORY_MAX at most. The
 * catalog reads it on a worker thread and searches it on the loop's. */
#pragma once

#include "packages/ecosystem.h"

/* Zeroed, it is empty. */
typedef struct {
    DigestKind kind;
    Text rows; /* each a hash of the name and then the digest, in order */
} DigestTable;

/* Reads an index, compressed or not, with the ecosystem's `read_index`. A damaged one gives an
 * empty table. The caller frees `rows`. */
DigestTable digest_table_read(const Ecosystem *ecosystem, const char *base, Span index);
bool digest_table_find(const DigestTable *table, Span name, Digest *digest);
