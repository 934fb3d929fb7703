#include "host/dialler.h"

#include "base/number.h"
#include "host/dial.h"

#include <netdb.h>

typedef struct {
    int interface;
    int protocol;
    char *host;
} Address;

typedef enum {
    TARGET_WAITING,
    TARGET_DIALLING,
    TARGET_LINKING
} TargetState;

typedef struct {
    List member;
    Dialler *dialler;
    char *service; /* its mDNS name; NULL if it was configured */
    char *name;    /* as configured */
    int port;
    Address addresses[DIAL_ADDRESSES_MAX]; /* of a configured one: where it was last reached */
    size_t address_count;
    size_t attempts;
    bool identified;
    Id id;
    TargetState state;
    Dial *dial;
    int64_t backoff;
    int64_t linked_at;
    Failure failure;
    Timer timer;
} Target;

static Loop *loop_of(const Target *target) {
    return target->dialler->links->loop;
}

static void drop_address(Target *target, size_t index) {
    free(target->addresses[index].host);
    target->addresses[index] = target->addresses[--target->address_count];
}

static void target_free(Target *target) {
    dial_cancel(&target->dial);
    loop_cancel(loop_of(target), &target->timer);
    while (target->address_count)
        drop_address(target, 0);
    list_remove(&target->member);
    target->dialler->count--;
    free(target->service);
    free(target->name);
    free(target);
}

static void try_later(Target *target) {
    target->state = TARGET_WAITING;
    /* Every address gets its turn before the pauses grow. */
    if (!target->address_count || ++target->attempts % target->address_count == 0)
        target->backoff *= 2;
    target->backoff = clamp64(target->backoff, DIAL_BACKOFF,
                              target->service ? DIAL_BACKOFF_MAX_DISCOVERED : DIAL_BACKOFF_MAX);
    if (!target->dialler->stopped)
        loop_after(loop_of(target), &target->timer, target->backoff);
}

static void on_dialled(void *owner, int socket, const Failure *failure) {
    Target *target = owner;
    target->dial = NULL;
    target->failure = *failure;
    if (socket >= 0 && !target->service) {
        free(target->addresses[0].host);
        target->addresses[0].host = socket_remote_host(socket);
        target->address_count = 1;
    }
    if (socket < 0 ||
        !links_dialled(target->dialler->links, socket, target->service != NULL, target)) {
        try_later(target);
        return;
    }
    target->state = TARGET_LINKING;
    target->linked_at = loop_now(loop_of(target));
}

/* The hosts file alone, which the usual lookups would follow with DNS. The caller frees it. */
static char *look_up_quietly(const char *name) {
    struct in_addr numeric;
    if (name[0] == '[' || inet_aton(name, &numeric))
        return alloc_string(name);
    char *found = NULL;
    sethostent(0);
    for (const struct hostent *host; !found && (host = gethostent());) {
        bool matches = span_is(span_of(host->h_name), name);
        for (char **alias = host->h_aliases; *alias; alias++)
            matches |= span_is(span_of(*alias), name);
        char text[INET_ADDRSTRLEN];
        if (matches && host->h_addrtype == AF_INET &&
            inet_ntop(AF_INET, host->h_addr_list[0], text, sizeof text))
            found = alloc_string(text);
    }
    endhostent();
    return found;
}

/* The caller frees it. NULL if there is nowhere to dial. */
static char *next_host(const Target *target) {
    char *host = NULL;
    if (target->name)
        host = node_status(target->dialler->links->node).anonymous_only
                   ? look_up_quietly(target->name)
                   : alloc_string(target->name);
    if (!host && target->address_count)
        host = alloc_string(target->addresses[target->attempts % target->address_count].host);
    return host;
}

static bool needs_no_link(const Target *target) {
    const Peers *peers = node_peers(target->dialler->links->node);
    return target->identified &&
           (id_equal(&target->id, &peers->id) || peers_find_id(peers, &target->id));
}

static void on_timer(Timer *timer) {
    Target *target = OWNER_OF(timer, Target, timer);
    if (target->service && !target->address_count) {
        target_free(target);
        return;
    }
    if (needs_no_link(target))
        return;
    char *host = next_host(target);
    if (!host) {
        target->failure =
            failure_of(504, "dns", "Its name is not looked up in anonymous-only mode.");
        try_later(target);
        return;
    }
    target->state = TARGET_DIALLING;
    target->dial = dial_start(target->dialler->transfers, span_of(host), target->port, NULL,
                              DIAL_TIMEOUT, on_dialled, target);
    free(host);
}

static void on_link_closed(void *owner, void *dialled_by, const Id *id) {
    Dialler *dialler = owner;
    Target *target = dialled_by;
    if (target) {
        /* A discovered agent's address may since have gone to another. */
        if (id && !target->service) {
            target->id = *id;
            target->identified = true;
        }
        if (!id)
            target->failure =
                failure_of(502, "peer", "What answers there is not a nearcache agent.");
        if (loop_now(loop_of(target)) - target->linked_at > HELLO_TIMEOUT && id)
            target->backoff = 0;
        try_later(target);
    }
    LIST_EACH (other, &dialler->targets, Target, member) {
        if (id && other->state == TARGET_WAITING && !timer_is_set(&other->timer) &&
            id_equal(&other->id, id))
            try_later(other);
    }
}

void dialler_init(Dialler *dialler, Links *links, Transfers *transfers) {
    *dialler = (Dialler){.links = links, .transfers = transfers};
    list_init(&dialler->targets);
    links->closed = on_link_closed;
    links->owner = dialler;
}

static Target *target_new(Dialler *dialler) {
    Target *target = NEW(Target);
    target->dialler = dialler;
    target->timer.fire = on_timer;
    list_append(&dialler->targets, &target->member);
    dialler->count++;
    return target;
}

void dialler_add(Dialler *dialler, const char *address) {
    Url url;
    url_parse_authority(&url, span_of(address), DEFAULT_PEER_PORT);
    Target *target = target_new(dialler);
    target->name = span_copy(url.host);
    target->port = url.port;
    loop_soon(loop_of(target), &target->timer);
}

static void forget_place(Target *target, const Sighting *sighting) {
    for (size_t i = target->address_count; i-- > 0;) {
        const Address *address = &target->addresses[i];
        if (!sighting->service ||
            (address->interface == sighting->interface && address->protocol == sighting->protocol))
            drop_address(target, i);
    }
    if (!target->address_count && target->state == TARGET_WAITING)
        loop_soon(loop_of(target), &target->timer);
}

void dialler_on_sighting(Dialler *dialler, const Sighting *sighting) {
    const Id *own = &node_peers(dialler->links->node)->id;
    Target *found = NULL;
    LIST_EACH (target, &dialler->targets, Target, member) {
        if (!target->service ||
            (sighting->service && strcmp(target->service, sighting->service) != 0))
            continue;
        forget_place(target, sighting);
        found = target;
    }
    if (!sighting->host || id_equal(&sighting->id, own) ||
        (!found && dialler->count >= PEER_COUNT_MAX))
        return;
    Target *target = found ? found : target_new(dialler);
    if (!found)
        target->service = alloc_string(sighting->service);
    target->id = sighting->id;
    target->identified = true;
    target->port = sighting->port;
    target->backoff = 0;
    if (target->address_count < DIAL_ADDRESSES_MAX)
        target->addresses[target->address_count++] =
            (Address){sighting->interface, sighting->protocol, alloc_string(sighting->host)};
    /* The lower ID dials. The other tries a little later, in case a firewall stands one way. */
    bool dials_first = memcmp(own->bytes, sighting->id.bytes, sizeof own->bytes) < 0;
    if (target->state == TARGET_WAITING)
        loop_after(loop_of(target), &target->timer, dials_first ? 0 : DIAL_DEFER);
}

void dialler_stop(Dialler *dialler) {
    dialler->stopped = true;
    LIST_EACH (target, &dialler->targets, Target, member) {
        dial_cancel(&target->dial);
        loop_cancel(loop_of(target), &target->timer);
    }
}

void dialler_deinit(Dialler *dialler) {
    LIST_EACH (target, &dialler->targets, Target, member)
        target_free(target);
}

void dialler_report(const Dialler *dialler, void (*report)(void *context, const char *problem),
                    void *context) {
    LIST_EACH (target, &dialler->targets, Target, member) {
        if (!target->name || !target->failure.status || needs_no_link(target))
            continue;
        char *problem = string_printf("The peer %s:%d is not linked. %s", target->name,
                                      target->port, target->failure.cause);
        report(context, problem);
        free(problem);
    }
}
