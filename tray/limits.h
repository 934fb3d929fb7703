/* The tray's limits. Times are in milliseconds. */
#pragma once

enum {
    RETRY_FIRST = 100,    /* a socket's file is there a moment before the agent listens */
    RETRY_WATCHED = 2000, /* beyond this, a file monitor takes over from trying */
    RETRY_MAX = 30000,    /* where there is no file to watch */
    LINK_STEADY = 5000,   /* a link that lasted this long starts the back-off anew */
    REQUEST_PATIENCE = 120000,
    GATEWAY_PATIENCE = 5000, /* before a network is taken to have no gateway */
    NETWORKS_REMEMBERED = 256,
    PEERS_LISTED = 30,
    LABEL_LENGTH_MAX = 72,
    NAME_LENGTH_MAX = 32
};
