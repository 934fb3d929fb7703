/* The parts of `nearcache https`. */
#pragma once

#include "cli/common/string_set.h"

/* https_hosts.c */

/* Finds the host in HOST[:PORT][/PATH] or a URL. Returns what is wrong with it, or NULL. Either
 * way `host` is replaced by text that has none of the URL's credentials. */
const char *https_host_of(Span word, Text *host);

/* https_offer.c */

/* Adds the hosts that this machine's package managers download from, and prints each. */
void https_find_hosts(StringSet *hosts);

/* https_certificate.c */

/* Returns why the PEM text is not one authority that is good for just these hosts, or NULL. */
const char *https_check_certificate(const char *pem, const StringSet *hosts);
/* Whether the PEM text is a constrained authority that an agent made. */
bool https_is_our_certificate(const char *pem);

/* https_change.c */

/* One pass over the trust stores, each of which ends up with `certificate` and no other of ours. */
typedef struct {
    const char *certificate; /* PEM, or NULL for none */
    bool changed;
    bool unfinished;
    bool needs_root;
    bool needs_certutil;
    const char *system_file; /* where the system's store has the certificate, if it does */
    const char *system_bundle;
} TrustChange;

void trust_done(TrustChange *change, const char *store, const char *path);
void trust_failed(TrustChange *change, const char *store, const char *reason);
/* Returns whether we are root, and if not reports that the store needs it. */
bool trust_as_root(TrustChange *change, const char *store);

/* https_system.c */

void trust_change_system(TrustChange *change);
void trust_change_firefox_policy(TrustChange *change);

/* https_browsers.c */

void trust_change_browsers(TrustChange *change);
