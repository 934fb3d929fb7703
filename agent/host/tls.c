#include "host/tls.h"

#include "base/limits.h"

#include <openssl/err.h>

static int on_write(BIO *bio, const char *data, int size) {
    Tls *tls = BIO_get_data(bio);
    text_append(&tls->output, data, (size_t)size);
    return size;
}

static int on_read(BIO *bio, char *buffer, int capacity) {
    Tls *tls = BIO_get_data(bio);
    size_t size = tls->input.size < (size_t)capacity ? tls->input.size : (size_t)capacity;
    BIO_clear_retry_flags(bio);
    if (!size) {
        BIO_set_retry_read(bio);
        return -1;
    }
    memcpy(buffer, tls->input.data, size);
    tls->input = span_from(tls->input, size);
    return (int)size;
}

static long on_control(BIO *bio, int command, long number, void *pointer) {
    (void)bio;
    (void)number;
    (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

static bool use_new_certificate(SSL_CTX *context) {
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256");
    X509 *certificate = X509_new();
    X509_NAME *name = certificate ? X509_get_subject_name(certificate) : NULL;
    bool made = key && name &&
                X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC, (const uint8_t *)"nearcache",
                                           -1, -1, 0) &&
                X509_set_issuer_name(certificate, name) &&
                X509_gmtime_adj(X509_getm_notBefore(certificate), 0) &&
                X509_time_adj_ex(X509_getm_notAfter(certificate), 3650, 0, NULL) &&
                X509_set_pubkey(certificate, key) && X509_sign(certificate, key, EVP_sha256()) &&
                SSL_CTX_use_certificate(context, certificate) &&
                SSL_CTX_use_PrivateKey(context, key);
    X509_free(certificate);
    EVP_PKEY_free(key);
    return made;
}

void tls_config_init(TlsConfig *config) {
    SSL_CTX *context = config->context = SSL_CTX_new(TLS_method());
    BIO_METHOD *method = config->method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "nearcache");
    if (!context || !method || !SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) ||
        !SSL_CTX_set_ciphersuites(context, "TLS_AES_128_GCM_SHA256") ||
        !use_new_certificate(context))
        abort();
    SSL_CTX_set_num_tickets(context, 0);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
    BIO_meth_set_write(method, on_write);
    BIO_meth_set_read(method, on_read);
    BIO_meth_set_ctrl(method, on_control);
}

void tls_config_deinit(TlsConfig *config) {
    SSL_CTX_free(config->context);
    BIO_meth_free(config->method);
}

void tls_init(Tls *tls, const TlsConfig *config, bool is_client) {
    *tls = (Tls){.ssl = SSL_new(config->context)};
    BIO *bio = BIO_new(config->method);
    if (!tls->ssl || !bio)
        abort();
    BIO_set_data(bio, tls);
    BIO_set_init(bio, 1);
    SSL_set_bio(tls->ssl, bio, bio);
    if (is_client)
        SSL_set_connect_state(tls->ssl);
    else
        SSL_set_accept_state(tls->ssl);
}

void tls_deinit(Tls *tls) {
    SSL_free(tls->ssl);
    text_deinit(&tls->output);
}

bool tls_is_established(const Tls *tls) {
    return SSL_is_init_finished(tls->ssl);
}

bool tls_receive(Tls *tls, Span input, Text *plain) {
    enum {
        RECORD_SIZE = 16 * KIB
    };
    tls->input = input;
    ERR_clear_error();
    text_reserve(plain, input.size + RECORD_SIZE);
    int size = 0;
    while ((size = SSL_read(tls->ssl, text_reserve(plain, RECORD_SIZE), RECORD_SIZE)) > 0)
        text_commit(plain, (size_t)size);
    text_commit(plain, 0);
    tls->input = (Span){0};
    bool goes_on = SSL_get_error(tls->ssl, size) == SSL_ERROR_WANT_READ;
    if (!goes_on)
        ERR_clear_error();
    return goes_on;
}

bool tls_send(Tls *tls, const void *data, size_t size) {
    return SSL_write(tls->ssl, data, (int)size) > 0;
}
