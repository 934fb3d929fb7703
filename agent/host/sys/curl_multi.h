/* libcurl's multi interface on our loop. */
#pragma once

#include "host/sys/loop.h"
#include "http/page.h"

#include <curl/curl.h>

typedef struct Transfers Transfers;
typedef struct Transfer Transfer;

/* Embedded in whatever makes the transfer. */
struct Transfer {
    Transfers *transfers;
    CURL *easy;
    bool added;
    bool via_parent;
    /* The handle is still in the multi during this call. */
    void (*done)(Transfer *transfer, CURLcode result);
    char error[CURL_ERROR_SIZE];
};

Transfers *transfers_new(Loop *loop);
/* For transfers to come. `url` may be NULL. */
void transfers_set_parent(Transfers *transfers, const char *url);
const char *transfers_parent(const Transfers *transfers);
/* Every transfer must have been deinitialised. */
void transfers_close(Transfers *transfers);
Loop *transfers_loop(const Transfers *transfers);
/* Closes the connections kept for reuse, once no transfer is left. */
void transfers_drop_connections(Transfers *transfers);

/* `url` names the scheme, host and port only. */
void transfer_init(Transfer *transfer, Transfers *transfers, const char *url, bool may_use_parent,
                   int64_t connect_timeout);
/* Neither of these may be called from inside a libcurl callback. */
void transfer_start(Transfer *transfer);
void transfer_deinit(Transfer *transfer);

/* Says in a user's words why the transfer to `host` failed. */
Failure transfer_failure(const Transfer *transfer, CURLcode result, const char *host);
Failure transfer_parent_refusal(long status);
