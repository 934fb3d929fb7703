/* This computer's certificate authority, which can vouch for the listed hosts and no others.
 * proxy.c holds it, and intercept.c has it vouch. */
#pragma once

#include "base/text.h"

#include <openssl/ssl.h>

/* Zeroed, HTTPS is off. */
typedef struct {
    Text hosts; /* one a line, in order */
    Text root;  /* PEM */
    X509 *intermediate;
    EVP_PKEY *key;
    EVP_PKEY *leaf_key;
} Authority;

/* Returns a sentence if it is there but cannot be used; the caller frees it. */
char *authority_load(Authority *authority);
void authority_deinit(Authority *authority);

/* Makes a new authority if the hosts differ from the old one's; with none, deletes it. Returns a
 * sentence on failure, which the caller frees. */
char *authority_set_hosts(Authority *authority, const char **hosts, size_t count);

bool authority_lists(const Authority *authority, Span host);
/* Gives the connection a certificate for a listed host. */
bool authority_vouch(Authority *authority, SSL *ssl, Span host);
