/* Tells the user what became of each trust store. */
#pragma once

#include <stdbool.h>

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

void report_done(TrustChange *change, const char *store, const char *path);
void report_failed(TrustChange *change, const char *store, const char *reason);
/* Returns whether we are root, and if not reports that the store needs it. */
bool report_require_root(TrustChange *change, const char *store);
