#include "host/sys/listener.h"

#include "base/text.h"

#include <netdb.h>
#include <unistd.h>

struct Listener {
    union {
        uv_handle_t handle;
        uv_stream_t uv;
        uv_tcp_t tcp;
        uv_pipe_t pipe;
    };
    ListenerAccept *accept;
    void *owner;
};

static void on_connection(uv_stream_t *server, int status) {
    Listener *listener = (Listener *)server;
    if (status == 0)
        listener->accept(listener->owner, server);
}

static void on_closed(uv_handle_t *handle) {
    free(handle);
}

void listener_close(Listener **listener) {
    if (*listener)
        uv_close(&(*listener)->handle, on_closed);
    *listener = NULL;
}

static Listener *begin(Listener *listener, ListenerAccept *accept, void *owner, int *error) {
    listener->accept = accept;
    listener->owner = owner;
    if (!*error)
        *error = uv_listen(&listener->uv, SOMAXCONN, on_connection);
    if (*error)
        listener_close(&listener);
    return listener;
}

Listener *listener_open_tcp(Loop *loop, const char *address, int port, ListenerAccept *accept,
                            void *owner, int *error) {
    Listener *listener = NEW(Listener);
    uv_tcp_init(&loop->uv, &listener->tcp);
    struct sockaddr_storage place;
    *error = strchr(address, ':') ? uv_ip6_addr(address, port, (struct sockaddr_in6 *)&place)
                                  : uv_ip4_addr(address, port, (struct sockaddr_in *)&place);
    if (!*error)
        *error = uv_tcp_bind(&listener->tcp, (struct sockaddr *)&place, 0);
    return begin(listener, accept, owner, error);
}

Listener *listener_open_device(Loop *loop, const char *interface, int port, ListenerAccept *accept,
                               void *owner, int *error) {
    Listener *listener = NEW(Listener);
    struct sockaddr_in6 any = {.sin6_family = AF_INET6, .sin6_port = htons((uint16_t)port)};
    if (uv_tcp_init_ex(&loop->uv, &listener->tcp, AF_INET6)) {
        any.sin6_family = AF_INET;
        if ((*error = uv_tcp_init_ex(&loop->uv, &listener->tcp, AF_INET))) {
            free(listener);
            return NULL;
        }
    }
    uv_os_fd_t socket = -1;
    uv_fileno(&listener->handle, &socket);
    *error =
        setsockopt(socket, SOL_SOCKET, SO_BINDTODEVICE, interface, (socklen_t)strlen(interface))
            ? -errno
            : 0;
    if (!*error)
        *error = uv_tcp_bind(&listener->tcp, (struct sockaddr *)&any, 0);
    return begin(listener, accept, owner, error);
}

Listener *listener_open_unix(Loop *loop, int socket, ListenerAccept *accept, void *owner,
                             int *error) {
    Listener *listener = NEW(Listener);
    uv_pipe_init(&loop->uv, &listener->pipe, 0);
    *error = uv_pipe_open(&listener->pipe, socket);
    if (*error)
        close(socket);
    return begin(listener, accept, owner, error);
}

int listener_port(const Listener *listener) {
    /* The port lies at the same place in both families. */
    struct sockaddr_in6 place = {0};
    int size = sizeof place;
    uv_tcp_getsockname(&listener->tcp, (struct sockaddr *)&place, &size);
    return ntohs(place.sin6_port);
}

static char *address_host_text(const struct sockaddr *address, socklen_t size) {
    static const char mapped[] = "::ffff:";
    char host[NI_MAXHOST] = "";
    getnameinfo(address, size, host, sizeof host, NULL, 0, NI_NUMERICHOST);
    if (span_starts(span_of(host), mapped) && strchr(host, '.'))
        return alloc_string(host + strlen(mapped));
    return strchr(host, ':') ? string_printf("[%s]", host) : alloc_string(host);
}

char *socket_remote_host(int socket) {
    struct sockaddr_storage place = {0};
    socklen_t size = sizeof place;
    getpeername(socket, (struct sockaddr *)&place, &size);
    return address_host_text((struct sockaddr *)&place, size);
}
