/* Where URLs and origins say what a body's digest is (docs/security.md). */
#pragma once

#include "base/digest.h"
#include "http/fields.h"
#include "http/url.h"

/* apt's by-hash files, Python packages and OCI blobs. */
bool integrity_of_url(const Url *url, Digest *digest);
/* Repr-Digest (RFC 9530), which covers the whole body also in a 206. */
bool integrity_of_response(const Fields *response, Digest *digest);

/* Indexes that give the digests of other files. */
typedef enum {
    INDEX_NONE,
    INDEX_APT,
    INDEX_NPM
} IndexKind;

/* The kind of index that the requested file may be listed in. */
IndexKind integrity_listed_in(const Url *url, const Fields *request);
/* The kind of index that is being requested. `name` gets what all its forms have in common, and
 * `base` what the URLs that it lists begin with. */
IndexKind integrity_index_at(const Url *url, const Fields *request, Text *name, Text *base);
/* Whether the request is for a patch to an index, after which the client's differs from ours. */
bool integrity_is_index_patch(const Url *url);
/* How an index names a file: the normal URL without its query, and with escapes decoded. */
void integrity_write_listed_name(const Url *url, Text *out);
