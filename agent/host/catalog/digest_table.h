/* The digests that one package index gives, by the names of its files. */
#pragma once

#include "http/integrity.h"

/* Zeroed, it is empty. */
typedef struct {
    DigestKind kind;
    Text rows; /* each a hash of the name and then the digest, in order */
} Listing;

/* Reads an apt Packages file or npm's metadata of a package, compressed or not. Only files whose
 * names begin with `base` are taken, and none from an index that is damaged. */
Listing listing_read(IndexKind kind, const char *base, Span index);
bool listing_find(const Listing *listing, Span name, Digest *digest);
