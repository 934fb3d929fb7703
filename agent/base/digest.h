/* Digests of content, as origins publish them. */
#pragma once

#include "base/text.h"

typedef enum {
    DIGEST_NONE,
    DIGEST_SHA256,
    DIGEST_SHA512,
    DIGEST_BLAKE2B_256
} DigestKind;

typedef struct {
    DigestKind kind;
    uint8_t bytes[64];
} Digest;

size_t digest_size(DigestKind kind);
/* These leave `digest` as it is, and return false, unless the text is a whole digest of that kind.
 */
bool digest_from_hex(Digest *digest, DigestKind kind, Span hex);
bool digest_from_base64(Digest *digest, DigestKind kind, Span base64);
bool digest_equal(const Digest *a, const Digest *b);
/* Such as "sha256:" and the hex digits. */
void digest_write_name(const Digest *digest, Text *out);

typedef struct Hasher Hasher;

Hasher *hasher_new(DigestKind kind);
void hasher_add(Hasher *hasher, const uint8_t *data, size_t size);
Digest hasher_finish(Hasher *hasher);
/* Clears the pointer, which may be NULL. */
void hasher_free(Hasher **hasher);
