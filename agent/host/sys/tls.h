/* TLS over bytes that the caller moves, which is usually stream.c. It does no I/O. Links to peers
 * are TLS 1.3; clients and origins may also use 1.2. */
#pragma once

#include "base/crypto.h"
#include "base/text.h"

#include <openssl/ssl.h>

typedef struct {
    SSL_CTX *context;
    BIO_METHOD *method;
    bool keyed;
    Key key;
} TlsConfig;

typedef struct {
    SSL *ssl;
    Span input;
    bool failed; /* by an alert or nonsense, rather than by a proper end */
    Text output; /* to be sent; the caller empties it */
} Tls;

/* For links to peers. In a group, both sides must have its key. Without one, each run has a
 * certificate that nobody checks: it keeps bystanders from reading, while the proof of the URL
 * decides who gets what. The config must not move. */
void tls_config_for_peers(TlsConfig *config, const Key *group_key);
void tls_config_set_key(TlsConfig *config, const Key *group_key);
/* For local clients of listed hosts; each connection is given its certificate. */
void tls_config_for_clients(TlsConfig *config);
/* For origins, which are verified once the connection is told the host. */
void tls_config_for_origins(TlsConfig *config);
/* Where the authorities that origins are verified against are, if not in the usual place. */
const char *tls_authorities_file(void);
void tls_config_deinit(TlsConfig *config);

void tls_init(Tls *tls, const TlsConfig *config, bool is_client);
void tls_deinit(Tls *tls);
/* Whether the other side has shown the group's key. */
bool tls_is_keyed(const Tls *tls);
bool tls_is_established(const Tls *tls);
/* Appends what `input` decrypts to, and carries the handshake on. False if the session is over. */
bool tls_receive(Tls *tls, Span input, Text *plain);
bool tls_send(Tls *tls, const void *data, size_t size);
