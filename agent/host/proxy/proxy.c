#include "host/proxy/proxy.h"

#include "host/proxy/client.h"
#include "host/proxy/intercept.h"
#include "host/proxy/tunnel.h"
#include "host/sys/log.h"

char *proxy_open(Proxy *proxy) {
    const Settings *settings = proxy->settings;
    list_init(&proxy->clients);
    list_init(&proxy->tunnels);
    list_init(&proxy->interceptions);
    tls_config_for_clients(&proxy->server_tls);
    proxy->problem = authority_load(&proxy->authority);
    if (proxy->problem)
        log_line("%s", proxy->problem);
    if (settings->dedicated)
        return NULL;
    int error = 0;
    proxy->listeners[0] =
        listener_open_tcp(proxy->loop, settings->listen_address, (int)settings->listen_port,
                          client_accept, proxy, &error);
    if (error)
        return string_printf("cannot listen on %s port %d: %s. Is another agent running? "
                             "--listen chooses another port.",
                             settings->listen_address, (int)settings->listen_port,
                             uv_strerror(error));
    /* "localhost" means either address, and many machines have no IPv6. */
    if (strcmp(settings->listen_address, "127.0.0.1") == 0)
        proxy->listeners[1] = listener_open_tcp(
            proxy->loop, "::1", listener_port(proxy->listeners[0]), client_accept, proxy, &error);
    return NULL;
}

char *proxy_address(const Proxy *proxy) {
    if (!proxy->listeners[0])
        return alloc_string("off");
    const char *address = proxy->settings->listen_address;
    int port = listener_port(proxy->listeners[0]);
    return strchr(address, ':') ? string_printf("[%s]:%d", address, port)
                                : string_printf("%s:%d", address, port);
}

void proxy_close(Proxy *proxy) {
    for (size_t i = 0; i < COUNT_OF(proxy->listeners); i++)
        listener_close(&proxy->listeners[i]);
    clients_close(proxy);
    tunnels_close(proxy);
    interceptions_close(proxy);
}

void proxy_deinit(Proxy *proxy) {
    authority_deinit(&proxy->authority);
    tls_config_deinit(&proxy->server_tls);
    tls_config_deinit(&proxy->origin_tls);
    free(proxy->problem);
}

char *proxy_set_https_hosts(Proxy *proxy, const char **hosts, size_t count) {
    char *error = authority_set_hosts(&proxy->authority, hosts, count);
    if (error)
        return error;
    /* The certificate is being installed anew, so every program gets another chance. */
    memset(proxy->known_clients, 0, sizeof proxy->known_clients);
    free(proxy->problem);
    proxy->problem = NULL;
    return NULL;
}
