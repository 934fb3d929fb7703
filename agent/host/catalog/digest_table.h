/* The digests that one package index gives, by the names of its files. */
#pragma once

#include "http/integrity.h"

/* Zeroed, it is empty. */
typedef struct {
    DigestKind kind;
    Text rows; /* each a hash of the name and then the digest, in order */
} DigestTable;

/* Reads an apt Packages file or npm's metadata of a package, compressed or not. Only files whose
 * names begin with `base` are taken, and none from an index that is damaged. */
DigestTable digest_table_read(IndexKind kind, const char *base, Span index);
bool digest_table_find(const DigestTable *listing, Span name, Digest *digest);
