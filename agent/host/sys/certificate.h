/* Makes X.509 certificates, for links to peers (tls.c) and for listed hosts (https_authority.c).
 * The caller frees what these return; they abort for want of memory. */
#pragma once

#include <openssl/x509.h>

typedef struct {
    const char *name;
    int days;
    X509 *issuer; /* NULL for one that signs itself */
    EVP_PKEY *issuer_key;
    const char *const *extensions; /* names and values in OpenSSL's notation, then NULL */
} CertificateOrder;

EVP_PKEY *certificate_new_key(void);
X509 *certificate_new(EVP_PKEY *key, const CertificateOrder *order);
