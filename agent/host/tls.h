/* TLS 1.3 over bytes that the caller moves. */
#pragma once

#include "base/text.h"

#include <openssl/ssl.h>

typedef struct {
    SSL_CTX *context;
    BIO_METHOD *method;
} TlsConfig;

typedef struct {
    SSL *ssl;
    Span input;
    Text output; /* to be sent; the caller empties it */
} Tls;

/* For links to peers. Each run has a certificate of its own, which nobody checks: it keeps
 * bystanders from reading, while the proof of the URL decides who gets what. */
void tls_config_init(TlsConfig *config);
void tls_config_deinit(TlsConfig *config);

void tls_init(Tls *tls, const TlsConfig *config, bool is_client);
void tls_deinit(Tls *tls);
bool tls_is_established(const Tls *tls);
/* Appends what `input` decrypts to, and carries the handshake on. False if the session is over. */
bool tls_receive(Tls *tls, Span input, Text *plain);
bool tls_send(Tls *tls, const void *data, size_t size);
