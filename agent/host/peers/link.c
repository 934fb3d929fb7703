#include "host/peers/link.h"

#include "host/sys/interfaces.h"
#include "host/sys/log.h"

#include <netinet/tcp.h>

struct Link {
    Links *links;
    List member;
    Stream *stream;
    Tls tls;
    Text frames;
    Peer *peer; /* once the handshake is done */
    void *dialler;
    LinkKind kind;
    bool is_configured;
    int64_t began_at;
    bool was_up;
    bool closing;
    struct sockaddr_storage local;
    Id host; /* the remote address */
    char *address;
    const char *reason; /* for closing; NULL if it is not worth a line in the log */
    Timer flush;
    Timer handshake;
};

static void on_flush(Timer *timer) {
    Link *link = OWNER_OF(timer, Link, flush);
    stream_write_now(link->stream, text_span(&link->tls.output));
    text_deinit(&link->tls.output);
    if (link->peer && !stream_backlog(link->stream))
        node_link_drained(link->links->node, link->peer);
}

static void send_frame(void *handle, const uint8_t *frame, size_t size) {
    Link *link = handle;
    text_reserve(&link->tls.output, size + size / 256 + 64);
    if (!tls_send(&link->tls, frame, size))
        stream_close(link->stream);
    loop_soon(link->links->loop, &link->flush);
}

static size_t backlog_of(void *handle) {
    const Link *link = handle;
    if (stream_is_closing(link->stream))
        return LINK_BACKLOG_BULK;
    return link->tls.output.size + stream_backlog(link->stream);
}

static void close_link(void *handle, const char *reason) {
    Link *link = handle;
    link->reason = reason;
    link->closing = true;
    /* A twin link is closed at its greeting, and the other end needs ours to see why. */
    stream_write_now(link->stream, text_span(&link->tls.output));
    text_deinit(&link->tls.output);
    stream_close(link->stream);
}

const LinkPort link_port = {send_frame, backlog_of, close_link};

static void deliver_frames(Link *link) {
    WireBytes rest = wire_text(&link->frames);
    while (rest.size >= PEER_PREFIX_SIZE && link->peer->state != PEER_CLOSING) {
        size_t size = peer_frame_size(rest.data);
        if (!size)
            peer_close(link->peer, "it sent a frame of a size that is not allowed");
        if (!size || size > rest.size)
            break;
        node_link_frame(link->links->node, link->peer, (WireBytes){rest.data, size});
        rest = (WireBytes){rest.data + size, rest.size - size};
    }
    text_drop_front(&link->frames, link->frames.size - rest.size);
    if (link->peer->state == PEER_UP && !link->was_up) {
        link->was_up = true;
        if (!link->peer->aside)
            log_line("peer %s at %s has joined", link->peer->name, link->address);
    }
}

static void on_data(void *owner, Span data) {
    Link *link = owner;
    if (link->closing)
        return;
    bool goes_on = tls_receive(&link->tls, data, &link->frames);
    if (link->tls.output.size)
        loop_soon(link->links->loop, &link->flush);
    if (!link->peer && goes_on && tls_is_established(&link->tls)) {
        loop_cancel(link->links->loop, &link->handshake);
        Node *node = link->links->node;
        if (tls_is_keyed(&link->tls) == node_peers(node)->in_group)
            link->peer =
                node_link_opened(node, link, &link->host, link->dialler != NULL, link->kind);
        goes_on = link->peer != NULL;
    }
    if (link->peer)
        deliver_frames(link);
    if (!link->frames.size)
        text_deinit(&link->frames);
    if (!goes_on)
        stream_close(link->stream);
}

static void on_ended(void *owner) {
    stream_close(((Link *)owner)->stream);
}

static void on_drained(void *owner) {
    Link *link = owner;
    if (link->peer)
        node_link_drained(link->links->node, link->peer);
}

static void on_closed(void *owner) {
    Link *link = owner;
    Links *links = link->links;
    Peer *peer = link->peer;
    Id id = peer ? peer->id : (Id){{0}};
    bool identified = peer && peer->identified;
    bool was_lasting = peer && link->was_up && !peer->aside;
    if (was_lasting && link->reason)
        log_line("peer %s at %s has left: %s", peer->name, link->address, link->reason);
    if (peer)
        node_link_closed(links->node, peer);
    links->closed(links->owner, link->dialler, identified ? &id : NULL);
    loop_cancel(links->loop, &link->flush);
    loop_cancel(links->loop, &link->handshake);
    list_remove(&link->member);
    links->count--;
    tls_deinit(&link->tls);
    text_deinit(&link->frames);
    free(link->address);
    free(link);
}

static const StreamHandler handler = {on_data, on_ended, on_drained, on_closed};

static void on_handshake_timeout(Timer *timer) {
    stream_close(OWNER_OF(timer, Link, handshake)->stream);
}

static void set_option(int socket, int level, int name, int64_t value) {
    int number = (int)value;
    setsockopt(socket, level, name, &number, sizeof number);
}

static void tune(int socket) {
    /* What the kernel has not sent yet is a queue that a query could not overtake. */
    set_option(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, LINK_UNSENT_MAX);
    /* The kernel finds a dead host without waking the agent; pings find a frozen agent. */
    set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, LINK_KEEPALIVE_IDLE / SECOND);
    set_option(socket, IPPROTO_TCP, TCP_KEEPINTVL, LINK_KEEPALIVE_IDLE / SECOND);
    set_option(socket, IPPROTO_TCP, TCP_USER_TIMEOUT, LINK_DEAD_TIMEOUT);
}

static bool is_one_too_many(const Links *links, const Link *link) {
    size_t from_host = 0;
    LIST_EACH (other, &links->all, Link, member)
        from_host += !other->dialler && !other->closing && id_equal(&other->host, &link->host);
    /* Agents of many users may share this computer. */
    bool is_limited = !link->dialler && !span_starts(span_of(link->address), "127.") &&
                      strcmp(link->address, "[::1]") != 0;
    return links->count > PEER_COUNT_MAX || (is_limited && from_host > LINKS_PER_ADDRESS_MAX);
}

/* The link has its stream, or NULL. `admits` may be NULL. */
static bool begin(Links *links, Link *link, LinkAdmits *admits, void *owner) {
    if (!link->stream) {
        free(link);
        return false;
    }
    link->links = links;
    link->reason = "the connection ended";
    link->address = socket_remote_host(stream_socket(link->stream));
    link->flush.fire = on_flush;
    link->handshake.fire = on_handshake_timeout;
    list_append(&links->all, &link->member);
    tune(stream_socket(link->stream));
    struct sockaddr_storage remote = {0};
    getpeername(stream_socket(link->stream), (struct sockaddr *)&remote,
                &(socklen_t){sizeof remote});
    getsockname(stream_socket(link->stream), (struct sockaddr *)&link->local,
                &(socklen_t){sizeof link->local});
    link->host = id_of_bytes(address_as_ipv6((struct sockaddr *)&remote).s6_addr);
    tls_init(&link->tls, node_peers(links->node)->in_group ? &links->group_tls : &links->open_tls,
             link->dialler != NULL);
    loop_after(links->loop, &link->handshake, HELLO_TIMEOUT);
    links->count++;
    if (is_one_too_many(links, link) ||
        (admits && !admits(owner, (struct sockaddr *)&link->local, (struct sockaddr *)&remote)))
        close_link(link, NULL);
    else
        on_data(link, span_of(""));
    return true;
}

void links_accept(Links *links, uv_stream_t *server, LinkAdmits *admits, void *owner) {
    Link *link = NEW(Link);
    link->stream = stream_accept(links->loop, server, &handler, link);
    begin(links, link, admits, owner);
}

bool links_dialled(Links *links, int socket, LinkKind kind, bool is_configured, void *dialler) {
    Link *link = NEW(Link);
    link->is_configured = is_configured;
    link->began_at = loop_now(links->loop);
    link->dialler = dialler;
    link->kind = kind;
    link->stream = stream_adopt(links->loop, socket, &handler, link);
    return begin(links, link, NULL, NULL);
}

void links_init(Links *links, Loop *loop, Node *node) {
    links->loop = loop;
    links->node = node;
    list_init(&links->all);
    tls_config_for_peers(&links->open_tls, NULL);
}

void links_set_group(Links *links, const Key *key) {
    node_set_group(links->node, key);
    LIST_EACH (link, &links->all, Link, member)
        close_link(link, link->reason);
    /* Closing links still use the context, so only its key is replaced. */
    if (key && !links->group_tls.context)
        tls_config_for_peers(&links->group_tls, key);
    else if (key)
        tls_config_set_key(&links->group_tls, key);
}

void links_close_unless(Links *links, LinkStays *stays, void *owner) {
    static const char reason[] = "its network is gone or not trusted";
    LIST_EACH (link, &links->all, Link, member) {
        if (link->closing || stays(owner, (struct sockaddr *)&link->local, link->is_configured))
            continue;
        text_deinit(&link->tls.output);
        if (link->peer)
            peer_close(link->peer, reason);
        else
            close_link(link, reason);
    }
}

static bool is_opening(const Link *link) {
    if (!link->dialler || link->closing)
        return false;
    if (link->peer && link->peer->identified)
        return false;
    return loop_now(link->links->loop) - link->began_at < DIAL_TURN;
}

size_t links_count_opening(const Links *links) {
    size_t count = 0;
    LIST_EACH (link, &links->all, Link, member)
        count += is_opening(link);
    return count;
}

void links_close(Links *links) {
    LIST_EACH (link, &links->all, Link, member)
        close_link(link, NULL);
}

void links_deinit(Links *links) {
    tls_config_deinit(&links->open_tls);
    tls_config_deinit(&links->group_tls);
}

const char *link_address(const Link *link) {
    return link->address;
}
