/* The plain digest calls need no provider look-up, which costs more than hashing a URL. */
#define OPENSSL_API_COMPAT 10101

#include "base/crypto.h"

#include "base/alloc.h"

#include <openssl/aes.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/md5.h>
#include <openssl/sha.h>

/* With sound arguments these calls fail only for want of memory. */
static void require(bool succeeded) {
    if (!succeeded)
        abort();
}

Id crypto_md5(const void *data, size_t size) {
    Id id = {{0}};
    MD5_CTX state;
    require(MD5_Init(&state) && MD5_Update(&state, data, size) && MD5_Final(id.bytes, &state));
    return id;
}

Key crypto_sha256(const char *label, const void *data, size_t size) {
    Key digest = {{0}};
    SHA256_CTX state;
    require(SHA256_Init(&state));
    require(SHA256_Update(&state, label, strlen(label) + 1));
    require(SHA256_Update(&state, data, size));
    require(SHA256_Final(digest.bytes, &state));
    return digest;
}

Key crypto_derive(const Key *key, const char *label, const void *data, size_t size) {
    Key derived = {{0}};
    HMAC_CTX *state = HMAC_CTX_new();
    require(state && HMAC_Init_ex(state, key->bytes, sizeof key->bytes, EVP_sha256(), NULL));
    require(HMAC_Update(state, (const uint8_t *)label, strlen(label) + 1));
    require(HMAC_Update(state, data, size));
    require(HMAC_Final(state, derived.bytes, NULL));
    HMAC_CTX_free(state);
    return derived;
}

Id crypto_tag(const Key *key, const char *label, const void *data, size_t size) {
    Key derived = crypto_derive(key, label, data, size);
    return id_of_bytes(derived.bytes);
}

bool crypto_equal(const void *a, const void *b, size_t size) {
    return CRYPTO_memcmp(a, b, size) == 0;
}

Id crypto_mask(const Key *key, const Id *id, bool undo) {
    AES_KEY schedule;
    Id masked;
    require(!(undo ? AES_set_decrypt_key : AES_set_encrypt_key)(key->bytes, 8 * sizeof key->bytes,
                                                                &schedule));
    (undo ? AES_decrypt : AES_encrypt)(id->bytes, masked.bytes, &schedule);
    return masked;
}

static EVP_CIPHER_CTX *cipher_run(const Key *key, const uint8_t *nonce, bool sealing,
                                  const void *context, size_t context_size, const uint8_t *input,
                                  size_t size, uint8_t *output) {
    int written = 0;
    EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
    require(cipher &&
            EVP_CipherInit_ex(cipher, EVP_aes_256_gcm(), NULL, key->bytes, nonce, sealing));
    require(EVP_CipherUpdate(cipher, NULL, &written, context, (int)context_size));
    require(size == 0 || EVP_CipherUpdate(cipher, output, &written, input, (int)size));
    return cipher;
}

void crypto_seal(const Key *key, Nonce *nonce, const void *context, size_t context_size,
                 const void *plain, size_t size, uint8_t *sealed) {
    for (size_t i = 0; i < sizeof nonce->bytes && ++nonce->bytes[i] == 0; i++)
        continue;
    memcpy(sealed, nonce->bytes, SEAL_NONCE_SIZE);
    uint8_t *tag = sealed + SEAL_NONCE_SIZE + size;
    int written = 0;
    EVP_CIPHER_CTX *cipher = cipher_run(key, nonce->bytes, true, context, context_size, plain, size,
                                        sealed + SEAL_NONCE_SIZE);
    require(EVP_CipherFinal_ex(cipher, tag, &written) &&
            EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_GCM_GET_TAG, SEAL_TAG_SIZE, tag));
    EVP_CIPHER_CTX_free(cipher);
}

bool crypto_open(const Key *key, const void *context, size_t context_size, const uint8_t *sealed,
                 size_t size, uint8_t *plain) {
    if (size < SEAL_OVERHEAD)
        return false;
    uint8_t tag[SEAL_TAG_SIZE];
    memcpy(tag, sealed + size - SEAL_TAG_SIZE, sizeof tag);
    int written = 0;
    EVP_CIPHER_CTX *cipher = cipher_run(key, sealed, false, context, context_size,
                                        sealed + SEAL_NONCE_SIZE, size - SEAL_OVERHEAD, plain);
    bool sound = EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_GCM_SET_TAG, SEAL_TAG_SIZE, tag) &&
                 EVP_CipherFinal_ex(cipher, tag, &written) > 0;
    EVP_CIPHER_CTX_free(cipher);
    return sound;
}
