/* The origin port, on libcurl, which the node calls. Each fetch ends exactly once, also when it is
 * cancelled. */
#pragma once

#include "host/config/settings.h"
#include "host/config/trusted_networks.h"
#include "host/stats/diagnostics.h"
#include "host/sys/curl_multi.h"
#include "node/common/ports.h"

/* A request's body on its way from the client to the origin. Each side clears its own timer when
 * it leaves, and the last one frees it. */
typedef struct {
    Text bytes;
    bool complete;
    Timer *client; /* woken when there is room */
    Timer *origin; /* woken when there is more */
} RequestBody;

void request_body_leave(RequestBody **body, Timer **side);

/* The context of origin_port. */
typedef struct {
    Multi *multi;
    const Networks *networks;
    Diagnostics *diagnostics;
    const Settings *settings;
} Origin;

extern const OriginPort origin_port;
