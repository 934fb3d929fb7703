/* What the proxy notices in passing, which status.c reports for `nearcache doctor`. It has a fixed
 * size, and none of it is written to disk. */
#pragma once

#include "base/crypto.h"
#include "base/limits.h"
#include "http/message.h"

#include <sys/types.h>

typedef struct {
    Id host;
    int64_t skew;
} ClockSample;

typedef struct {
    char host[HOST_SIZE_MAX + 1];
    uid_t user;
    int64_t bytes;
} TunnelledHost;

typedef struct {
    int64_t requests;
    int64_t browser_requests;
    ClockSample clocks[CLOCK_SAMPLES];
    size_t clock_count;
    TunnelledHost hosts[TUNNELLED_HOSTS_KEPT];
} Diagnostics;

void diagnostics_note_request(Diagnostics *diagnostics, const Fields *request);
void diagnostics_note_response(Diagnostics *diagnostics, const char *host, const Fields *response,
                               int64_t now);
void diagnostics_note_tunnelled(Diagnostics *diagnostics, const char *host, uid_t user,
                                int64_t bytes);
void diagnostics_forget_hosts(Diagnostics *diagnostics);

/* Milliseconds by which this computer's clock is ahead of every origin's, or behind; else 0. */
int64_t diagnostics_clock_skew(const Diagnostics *diagnostics);

/* Who owns the other end of a TCP connection within this computer; -1 if that cannot be told. */
uid_t socket_remote_user(int socket);
