#include "host/sys/tls.h"

#include "base/limits.h"
#include "host/sys/certificate.h"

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

static void require(bool succeeded) {
    if (!succeeded)
        abort();
}

static SSL_CTX *config_init(TlsConfig *config, int least_version) {
    *config =
        (TlsConfig){SSL_CTX_new(TLS_method()), BIO_meth_new(BIO_TYPE_SOURCE_SINK, "nearcache")};
    SSL_CTX *context = config->context;
    require(context && config->method && SSL_CTX_set_min_proto_version(context, least_version));
    SSL_CTX_set_app_data(context, config);
    SSL_CTX_set_num_tickets(context, 0);
    SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
    BIO_meth_set_write(config->method, on_write);
    BIO_meth_set_read(config->method, on_read);
    BIO_meth_set_ctrl(config->method, on_control);
    return context;
}

static const unsigned char key_identity[] = "nearcache";

static SSL_SESSION *keyed_session(SSL *ssl) {
    const TlsConfig *config = SSL_CTX_get_app_data(SSL_get_SSL_CTX(ssl));
    SSL_SESSION *session = SSL_SESSION_new();
    require(
        session &&
        SSL_SESSION_set1_master_key(session, config->key.bytes, sizeof config->key.bytes) &&
        SSL_SESSION_set_cipher(session, SSL_CIPHER_find(ssl, (const unsigned char *)"\x13\x01")) &&
        SSL_SESSION_set_protocol_version(session, TLS1_3_VERSION));
    return session;
}

static int on_key_to_offer(SSL *ssl, const EVP_MD *hash, const unsigned char **identity,
                           size_t *size, SSL_SESSION **session) {
    (void)hash;
    *identity = key_identity;
    *size = sizeof key_identity - 1;
    *session = keyed_session(ssl);
    return 1;
}

static int on_key_offered(SSL *ssl, const unsigned char *identity, size_t size,
                          SSL_SESSION **session) {
    (void)identity;
    (void)size;
    *session = keyed_session(ssl);
    return 1;
}

void tls_config_set_key(TlsConfig *config, const Key *group_key) {
    config->keyed = true;
    config->key = crypto_derive(group_key, "nearcache link", "", 0);
}

void tls_config_for_peers(TlsConfig *config, const Key *group_key) {
    SSL_CTX *context = config_init(config, TLS1_3_VERSION);
    /* With a suite of another hash, a key would silently go unused. */
    require(SSL_CTX_set_ciphersuites(context, "TLS_AES_128_GCM_SHA256"));
    if (group_key) {
        tls_config_set_key(config, group_key);
        SSL_CTX_set_psk_use_session_callback(context, on_key_to_offer);
        SSL_CTX_set_psk_find_session_callback(context, on_key_offered);
        return;
    }
    EVP_PKEY *key = certificate_new_key();
    X509 *certificate = certificate_new(key, &(CertificateOrder){"nearcache", AUTHORITY_DAYS});
    require(SSL_CTX_use_certificate(context, certificate) && SSL_CTX_use_PrivateKey(context, key));
    X509_free(certificate);
    EVP_PKEY_free(key);
}

static int on_protocols(SSL *ssl, const unsigned char **chosen, unsigned char *size,
                        const unsigned char *offered, unsigned offered_size, void *context) {
    (void)ssl;
    (void)context;
    static const unsigned char ours[] = "\x08http/1.1\x08http/1.0";
    return SSL_select_next_proto((unsigned char **)chosen, size, ours, sizeof ours - 1, offered,
                                 offered_size) == OPENSSL_NPN_NEGOTIATED
               ? SSL_TLSEXT_ERR_OK
               : SSL_TLSEXT_ERR_ALERT_FATAL;
}

void tls_config_for_clients(TlsConfig *config) {
    SSL_CTX_set_alpn_select_cb(config_init(config, TLS1_2_VERSION), on_protocols, NULL);
}

const char *tls_authorities_file(void) {
    const char *path = getenv("SSL_CERT_FILE");
    return path && path[0] ? path : NULL;
}

void tls_config_for_origins(TlsConfig *config) {
    SSL_CTX *context = config_init(config, TLS1_2_VERSION);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_default_verify_file(context);
}

void tls_config_deinit(TlsConfig *config) {
    SSL_CTX_free(config->context);
    BIO_meth_free(config->method);
    *config = (TlsConfig){0};
}

void tls_init(Tls *tls, const TlsConfig *config, bool is_client) {
    *tls = (Tls){.ssl = SSL_new(config->context)};
    BIO *bio = BIO_new(config->method);
    if (!tls->ssl || !bio)
        abort();
    BIO_set_data(bio, tls);
    BIO_set_init(bio, 1);
    SSL_set_bio(tls->ssl, bio, bio);
    /* No authority is loaded, so a server that shows a certificate in place of the key is refused.
     */
    if (config->keyed && is_client)
        SSL_set_verify(tls->ssl, SSL_VERIFY_PEER, NULL);
    if (is_client)
        SSL_set_connect_state(tls->ssl);
    else
        SSL_set_accept_state(tls->ssl);
}

void tls_deinit(Tls *tls) {
    SSL_free(tls->ssl);
    text_deinit(&tls->output);
}

bool tls_is_keyed(const Tls *tls) {
    return SSL_session_reused(tls->ssl);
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
    tls->failed |= !goes_on && SSL_get_error(tls->ssl, size) != SSL_ERROR_ZERO_RETURN;
    if (!goes_on)
        ERR_clear_error();
    return goes_on;
}

bool tls_send(Tls *tls, const void *data, size_t size) {
    return SSL_write(tls->ssl, data, (int)size) > 0;
}
