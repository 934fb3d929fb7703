/* Reads the digest that an origin states for a body in its response's fields.
 *
 * Only SHA-256 and SHA-512 count. node/request/ calls it, and never with fields from a peer.
 * Digests in URLs and indexes are in packages/. */
#pragma once

#include "base/digest.h"
#include "http/fields.h"

/* Repr-Digest (RFC 9530), which covers the whole body also in a 206. */
bool integrity_of_response(const Fields *response, Digest *digest);
