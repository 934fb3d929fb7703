/* The proxy port: its listeners, its certificate authority, and the lists of connections that came
 * in by it. Each connection is on one list: a client, a tunnel or an interception. run.c opens and
 * closes it. */
#pragma once

#include "host/config/https_authority.h"
#include "host/config/settings.h"
#include "host/stats/diagnostics.h"
#include "host/sys/curl_multi.h"
#include "host/sys/listener.h"
#include "host/sys/stream.h"
#include "node/node.h"

/* How one kind of program has taken our certificate for one host. */
typedef struct {
    Id id;
    bool has_accepted;
    int64_t tunnelled_until;
} KnownClient;

typedef struct {
    Loop *loop;
    Node *node;
    Multi *multi;
    const Settings *settings;
    Diagnostics *diagnostics;
    /* Writes the whole response to a request that is for the proxy itself. */
    void (*answer)(void *owner, const HttpRequest *http, Text *out);
    void *owner;
    Listener *listeners[2];
    List clients;
    List tunnels;
    List interceptions;
    Authority authority;
    char *problem;
    TlsConfig server_tls;
    TlsConfig origin_tls; /* made when it is first needed */
    KnownClient known_clients[HTTPS_CLIENTS_KEPT];
    size_t known_count;
    int64_t tunnelled; /* bytes to clients */
} Proxy;

/* The caller has set the members up to `owner`. Returns a message that the caller frees, or NULL.
 */
char *proxy_open(Proxy *proxy);
/* ADDRESS:PORT, or "off"; the caller frees it. */
char *proxy_address(const Proxy *proxy);
/* As authority_set_hosts. Connections that are inside the old authority's TLS go on. */
char *proxy_set_https_hosts(Proxy *proxy, const char **hosts, size_t count);
void proxy_close(Proxy *proxy);
/* After the loop has run out. */
void proxy_deinit(Proxy *proxy);
