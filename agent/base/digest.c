/* As in crypto.c. */
#define OPENSSL_API_COMPAT 10101

#include "base/digest.h"

#include "base/alloc.h"

#include <openssl/sha.h>
/* OpenSSL 3.0 has BLAKE2b only with a 64-byte output, of which the 32-byte one is no prefix. */
#include <sodium.h>

struct Hasher {
    union {
        SHA256_CTX sha256;
        SHA512_CTX sha512;
        crypto_generichash_blake2b_state blake2b;
    };
    DigestKind kind;
};

size_t digest_size(DigestKind kind) {
    return kind == DIGEST_SHA512 ? 64 : kind == DIGEST_NONE ? 0 : 32;
}

bool digest_from_hex(Digest *digest, DigestKind kind, Span hex) {
    Digest read = {.kind = kind};
    size_t size = 0;
    if (sodium_hex2bin(read.bytes, sizeof read.bytes, hex.data, hex.size, NULL, &size, NULL) ||
        size != digest_size(kind))
        return false;
    *digest = read;
    return true;
}

bool digest_from_base64(Digest *digest, DigestKind kind, Span base64) {
    Digest read = {.kind = kind};
    size_t size = 0;
    while (span_ends(base64, "="))
        base64.size--;
    if (sodium_base642bin(read.bytes, sizeof read.bytes, base64.data, base64.size, NULL, &size,
                          NULL, sodium_base64_VARIANT_ORIGINAL_NO_PADDING) ||
        size != digest_size(kind))
        return false;
    *digest = read;
    return true;
}

bool digest_equal(const Digest *a, const Digest *b) {
    return a->kind == b->kind && memcmp(a->bytes, b->bytes, digest_size(a->kind)) == 0;
}

void digest_write_name(const Digest *digest, Text *out) {
    static const char *const names[] = {"", "sha256:", "sha512:", "blake2b-256:"};
    text_add(out, names[digest->kind]);
    text_add_hex(out, digest->bytes, digest_size(digest->kind));
}

Hasher *hasher_new(DigestKind kind) {
    Hasher *hasher = aligned_alloc(_Alignof(Hasher), sizeof(Hasher));
    if (!hasher)
        abort();
    hasher->kind = kind;
    if (kind == DIGEST_SHA256)
        SHA256_Init(&hasher->sha256);
    else if (kind == DIGEST_SHA512)
        SHA512_Init(&hasher->sha512);
    else
        crypto_generichash_blake2b_init(&hasher->blake2b, NULL, 0, digest_size(kind));
    return hasher;
}

void hasher_add(Hasher *hasher, const uint8_t *data, size_t size) {
    if (hasher->kind == DIGEST_SHA256)
        SHA256_Update(&hasher->sha256, data, size);
    else if (hasher->kind == DIGEST_SHA512)
        SHA512_Update(&hasher->sha512, data, size);
    else
        crypto_generichash_blake2b_update(&hasher->blake2b, data, size);
}

Digest hasher_finish(Hasher *hasher) {
    Digest digest = {.kind = hasher->kind};
    if (hasher->kind == DIGEST_SHA256)
        SHA256_Final(digest.bytes, &hasher->sha256);
    else if (hasher->kind == DIGEST_SHA512)
        SHA512_Final(digest.bytes, &hasher->sha512);
    else
        crypto_generichash_blake2b_final(&hasher->blake2b, digest.bytes, digest_size(digest.kind));
    return digest;
}

void hasher_free(Hasher **hasher) {
    free(*hasher);
    *hasher = NULL;
}
