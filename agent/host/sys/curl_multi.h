/* libcurl's multi interface on our loop. It owns the kept connections and the parent proxy's
 * address; proxy variables in the environment never apply. origin.c and connect.c make the
 * transfers. */
#pragma once

#include "host/sys/loop.h"
#include "http/page.h"

#include <curl/curl.h>

typedef struct Multi Multi;
typedef struct Transfer Transfer;

/* Embedded in whatever makes the transfer. */
struct Transfer {
    Multi *multi;
    CURL *easy;
    bool added;
    bool via_parent;
    /* The handle is still in the multi during this call. */
    void (*done)(Transfer *transfer, CURLcode result);
    char error[CURL_ERROR_SIZE];
};

Multi *multi_new(Loop *loop);
/* For transfers to come. `url` may be NULL. */
void multi_set_parent(Multi *multi, const char *url);
const char *multi_parent(const Multi *multi);
/* Every transfer must have been deinitialised. */
void multi_close(Multi *multi);
Loop *multi_loop(const Multi *multi);
/* Closes the connections kept for reuse, once no transfer is left. */
void multi_drop_connections(Multi *multi);

/* `url` names the scheme, host and port only. */
void transfer_init(Transfer *transfer, Multi *multi, const char *url, bool may_use_parent,
                   int64_t connect_timeout);
/* Neither of these may be called from inside a libcurl callback. */
void transfer_start(Transfer *transfer);
void transfer_deinit(Transfer *transfer);

/* Says in a user's words why the transfer to `host` failed. */
Failure transfer_failure(const Transfer *transfer, CURLcode result, const char *host);
Failure transfer_parent_refusal(long status);
