#include "cli/https/report.h"

#include "host/sys/log.h"

#include <stdio.h>
#include <unistd.h>

void report_done(TrustChange *change, const char *store, const char *path) {
    change->changed = true;
    printf("%s %s (%s).\n",
           change->certificate ? "Installed the certificate in" : "Removed the certificate from",
           store, path);
}

void report_failed(TrustChange *change, const char *store, const char *reason) {
    change->unfinished = true;
    log_line("could not %s %s: %s",
             change->certificate ? "install the certificate in" : "remove the certificate from",
             store, reason);
}

bool report_require_root(TrustChange *change, const char *store) {
    if (geteuid() == 0)
        return true;
    change->needs_root = true;
    report_failed(change, store, "that needs root");
    return false;
}
