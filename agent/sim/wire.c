#include "sim/wire.h"

#include "base/number.h"
#include "sim/process.h"

typedef struct Wire Wire;

/* One end of a link. */
struct Wire {
    Desktop *desktop;
    List member;
    Wire *far; /* NULL once that end has closed */
    Peer *peer;
    LinkKind kind;
    List leaving; /* frames that this desktop's card has yet to send */
    List arriving;
    size_t backlog;
    int64_t delay;   /* on top of the world's */
    int64_t rate;    /* or 0 */
    int64_t free_at; /* microseconds */
    bool closing;
    Timer send;
    Timer receive;
};

typedef struct {
    List member;
    int64_t due;
    size_t size;
    uint8_t bytes[];
} Frame;

static Timers *timers_of(const Wire *wire) {
    return &wire->desktop->world->timers;
}

static void drop_frames(List *frames) {
    while (!list_is_empty(frames))
        free(LIST_SHIFT(frames, Frame, member));
}

static void finish(Wire *wire) {
    if (wire->far) {
        wire->far->far = NULL;
        timer_set_by(timers_of(wire), &wire->far->receive, wire->desktop->world->now);
    }
    wire->far = NULL;
    wire->closing = true;
    if (wire->peer)
        node_link_closed(wire->desktop->node, wire->peer);
    timer_cancel(timers_of(wire), &wire->send);
    timer_cancel(timers_of(wire), &wire->receive);
    drop_frames(&wire->leaving);
    drop_frames(&wire->arriving);
    list_remove(&wire->member);
    free(wire);
}

static void on_receive(Timer *timer) {
    Wire *wire = OWNER_OF(timer, Wire, receive);
    World *world = wire->desktop->world;
    if (process_defers(wire->desktop, timer))
        return;
    Frame *frame = LIST_FIRST(&wire->arriving, Frame, member);
    if (wire->closing || (!frame && !wire->far)) {
        finish(wire);
        return;
    }
    if (!frame || wire->desktop->cut_off)
        return;
    while (frame && frame->due <= world->now && !wire->closing) {
        list_remove(&frame->member);
        node_link_frame(wire->desktop->node, wire->peer, (WireBytes){frame->bytes, frame->size});
        free(frame);
        frame = LIST_FIRST(&wire->arriving, Frame, member);
        if (!world->config.has_loops)
            break;
    }
    if (frame || !wire->far)
        timer_set_by(timers_of(wire), timer, frame ? frame->due : 0);
}

static void occupy(int64_t *free_at, int64_t now, const Frame *frame, int64_t rate) {
    *free_at = max64(*free_at, now * 1000) + (rate ? (int64_t)frame->size * 1000000 / rate : 0);
}

static void on_send(Timer *timer) {
    Wire *wire = OWNER_OF(timer, Wire, send);
    Desktop *desktop = wire->desktop;
    World *world = desktop->world;
    if (desktop->cut_off || wire->closing || process_defers(desktop, timer))
        return;
    bool was_full = wire->backlog >= LINK_BACKLOG_BULK;
    while (!list_is_empty(&wire->leaving) && wire->far) {
        /* The wires of a desktop take turns, a frame at a time. */
        int64_t free_at = max64(desktop->lan_free_at, wire->free_at) / 1000;
        if (free_at > world->now) {
            timer_set(&world->timers, timer, free_at);
            break;
        }
        Frame *frame = LIST_SHIFT(&wire->leaving, Frame, member);
        wire->backlog -= frame->size;
        occupy(&desktop->lan_free_at, world->now, frame, desktop->lan_rate);
        occupy(&wire->free_at, world->now, frame, wire->rate);
        frame->due = max64(desktop->lan_free_at, wire->free_at) / 1000 + world->config.lan_delay +
                     wire->delay;
        list_append(&wire->far->arriving, &frame->member);
        timer_set_by(&world->timers, &wire->far->receive, frame->due);
    }
    if (was_full && wire->backlog < LINK_BACKLOG_BULK)
        node_link_drained(desktop->node, wire->peer);
}

static void send_frame(void *link, const uint8_t *bytes, size_t size) {
    Wire *wire = link;
    const WorldConfig *config = &wire->desktop->world->config;
    if (wire->closing)
        return;
    PeerMessage message;
    if (config->on_frame && peer_frame_decode((WireBytes){bytes, size}, &message))
        config->on_frame(config->context, wire->desktop, &message, size);
    Frame *frame = alloc_raw(sizeof(Frame) + size);
    frame->size = size;
    memcpy(frame->bytes, bytes, size);
    list_append(&wire->leaving, &frame->member);
    wire->backlog += size;
    if (!timer_is_set(&wire->send))
        timer_soon(timers_of(wire), &wire->send);
}

static size_t backlog_of(void *link) {
    return ((Wire *)link)->backlog;
}

static void close_wire(void *link, const char *reason) {
    (void)reason;
    Wire *wire = link;
    wire->closing = true;
    timer_soon(timers_of(wire), &wire->receive);
}

Address desktop_address(const Desktop *desktop) {
    size_t number = desktop->number;
    return (Address){6, {10, (uint8_t)(number >> 16), (uint8_t)(number >> 8), (uint8_t)number}};
}

void desktop_set_bootstrap(Desktop *desktop, Desktop *server) {
    desktop->bootstrap = server;
    node_set_bootstrap(desktop->node, server != NULL);
}

static void dial(void *context, const Address *address) {
    Desktop *desktop = context;
    World *world = desktop->world;
    Address wanted = address ? *address : desktop_address(desktop->bootstrap);
    text_append(&desktop->dials, &wanted, sizeof wanted);
    /* TCP and TLS take a round trip each. */
    timer_set_by(&world->timers, &desktop->dial, world->now + 4 * world->config.lan_delay);
}

static bool can_link(const Desktop *desktop) {
    return desktop->node && !desktop->is_stopping && !desktop->cut_off;
}

static bool can_dial(const Desktop *desktop, const Desktop *other) {
    if (other == desktop || other->is_walled)
        return false;
    return can_link(desktop) && can_link(other);
}

void desktop_on_dial(Timer *timer) {
    Desktop *desktop = OWNER_OF(timer, Desktop, dial);
    if (process_defers(desktop, timer))
        return;
    for (size_t i = 0; i < desktop->dials.size / sizeof(Address); i++) {
        LIST_EACH (other, &desktop->world->desktops, Desktop, member) {
            Address address = desktop_address(other);
            if (address_equal(&address, (const Address *)desktop->dials.data + i) &&
                can_dial(desktop, other))
                desktops_link(desktop, other, LINK_ASIDE);
        }
    }
    text_deinit(&desktop->dials);
}

const LinkPort wire_port = {send_frame, backlog_of, close_wire, dial};

static Wire *wire_new(Desktop *desktop) {
    Wire *wire = NEW(Wire);
    wire->desktop = desktop;
    wire->send.fire = on_send;
    wire->receive.fire = on_receive;
    list_init(&wire->leaving);
    list_init(&wire->arriving);
    list_append(&desktop->wires, &wire->member);
    return wire;
}

void desktops_link(Desktop *dialler, Desktop *other, LinkKind kind) {
    Wire *ends[] = {wire_new(dialler), wire_new(other)};
    for (size_t i = 0; i < COUNT_OF(ends); i++) {
        Wire *wire = ends[i];
        wire->far = ends[1 - i];
        wire->kind = kind;
        Id address = id_of_number(wire->far->desktop->number);
        wire->peer = node_link_opened(wire->desktop->node, wire, &address, i == 0,
                                      i == 0 ? kind : LINK_NAMED);
        if (!wire->peer)
            close_wire(wire, NULL);
    }
}

void desktops_shape_link(Desktop *a, const Desktop *b, int64_t delay, int64_t rate) {
    LIST_EACH (wire, &a->wires, Wire, member) {
        if (wire->far && wire->far->desktop == b) {
            wire->delay = wire->far->delay = delay;
            wire->rate = wire->far->rate = rate;
        }
    }
}

LastingLink *desktop_lasting_links(const Desktop *desktop, size_t *count) {
    LastingLink *links = alloc_raw(list_count(&desktop->wires) * sizeof *links);
    *count = 0;
    LIST_EACH (wire, &desktop->wires, Wire, member) {
        if (wire->far && wire->peer && wire->kind != LINK_ASIDE)
            links[(*count)++] = (LastingLink){wire->far->desktop, wire->kind};
    }
    return links;
}

bool desktops_are_linked(const Desktop *a, const Desktop *b) {
    LIST_EACH (wire, &a->wires, Wire, member) {
        if (wire->far && wire->far->desktop == b)
            return true;
    }
    return false;
}

void desktop_unlink(Desktop *desktop, const Desktop *other) {
    LIST_EACH (wire, &desktop->wires, Wire, member) {
        if (!other || (wire->far && wire->far->desktop == other))
            close_wire(wire, NULL);
    }
}

void desktop_set_cut_off(Desktop *desktop, bool cut_off) {
    desktop->cut_off = cut_off;
    LIST_EACH (wire, &desktop->wires, Wire, member) {
        timer_soon(timers_of(wire), &wire->send);
        timer_soon(timers_of(wire), &wire->receive);
    }
}
