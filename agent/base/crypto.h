/* Hashes and the cipher, as pure functions of their arguments. */
#pragma once

#include "base/id.h"

#include <stddef.h>

enum {
    SEAL_NONCE_SIZE = 12,
    SEAL_TAG_SIZE = 16,
    SEAL_OVERHEAD = SEAL_NONCE_SIZE + SEAL_TAG_SIZE,
};

typedef struct {
    uint8_t bytes[32];
} Key;

typedef struct {
    uint8_t bytes[SEAL_NONCE_SIZE];
} Nonce;

Id crypto_md5(const void *data, size_t size);
/* SHA-256 of `label`, its NUL, and `data`. */
Key crypto_sha256(const char *label, const void *data, size_t size);
/* HMAC-SHA-256 of `label`, its NUL, and `data`; crypto_tag is its first half. */
Key crypto_derive(const Key *key, const char *label, const void *data, size_t size);
Id crypto_tag(const Key *key, const char *label, const void *data, size_t size);
/* Takes the same time wherever the two differ. */
bool crypto_equal(const void *a, const void *b, size_t size);

/* A keyed permutation of IDs: AES-256 of the one block. */
Id crypto_mask(const Key *key, const Id *id, bool undo);

/* AES-256-GCM. Writes nonce, ciphertext and tag: `size` + SEAL_OVERHEAD bytes. Advances `nonce`. */
void crypto_seal(const Key *key, Nonce *nonce, const void *context, size_t context_size,
                 const void *plain, size_t size, uint8_t *sealed);
/* Writes `size` - SEAL_OVERHEAD bytes, which mean nothing unless it returns true. */
bool crypto_open(const Key *key, const void *context, size_t context_size, const uint8_t *sealed,
                 size_t size, uint8_t *plain);
