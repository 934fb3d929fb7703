#include "host/peers/dialler.h"

#include "base/number.h"
#include "host/sys/connect.h"

#include <unistd.h>

typedef enum {
    TARGET_WAITING,
    TARGET_RESOLVING,
    TARGET_DIALLING,
    TARGET_LINKING
} TargetState;

typedef struct {
    List member;
    Dialler *dialler;
    char *name;    /* as configured; NULL if it was discovered */
    char *reached; /* the address that the name last led to */
    int port;
    LinkKind kind;
    bool is_visit; /* one attempt only */
    Namer namer;
    Announcement places[DIAL_ADDRESSES_MAX];
    size_t place_count;
    size_t attempts;
    bool identified;
    Id id;
    TargetState state;
    Connect *dial;
    int64_t backoff;
    int64_t dialled_at;
    int64_t linked_at;
    Failure failure;
    Timer timer;
} Target;

static Loop *loop_of(const Target *target) {
    return target->dialler->links->loop;
}

static void target_free(Target *target) {
    connect_cancel(&target->dial);
    loop_cancel(loop_of(target), &target->timer);
    list_remove(&target->member);
    target->dialler->count--;
    target->dialler->visits -= target->is_visit;
    free(target->reached);
    free(target->name);
    free(target);
}

static void end_visit(Target *target) {
    Dialler *dialler = target->dialler;
    if (target->namer != NAMED_BY_PEER) {
        free(dialler->bootstrap_failure);
        dialler->bootstrap_failure =
            target->failure.status
                ? string_printf("The bootstrap server %s:%d is not reached. %s", target->name,
                                target->port, target->failure.cause)
                : NULL;
    }
    target_free(target);
}

/* A visit is gone after this. */
static void try_later(Target *target) {
    if (target->is_visit) {
        end_visit(target);
        return;
    }
    target->state = TARGET_WAITING;
    /* Every address gets its turn before the pauses grow. */
    if (!target->place_count || ++target->attempts % target->place_count == 0)
        target->backoff *= 2;
    target->backoff = clamp64(target->backoff, DIAL_BACKOFF,
                              target->name ? DIAL_BACKOFF_MAX : DIAL_BACKOFF_MAX_DISCOVERED);
    if (!target->dialler->stopped)
        loop_after(loop_of(target), &target->timer, target->backoff);
}

static Failure untrusted_failure(void) {
    return failure_of(502, "network",
                      "It is not reached through a trusted network; see `nearcache network`.");
}

static bool is_configured(const Target *target) {
    return target->name && target->namer == NAMED_BY_USER;
}

static bool runs_over_trusted_network(const Target *target, int socket) {
    struct sockaddr_storage local = {0};
    getsockname(socket, (struct sockaddr *)&local, &(socklen_t){sizeof local});
    return networks_carry_peers(target->dialler->networks, (struct sockaddr *)&local,
                                is_configured(target));
}

/* Asks the kernel for the route, which sends nothing. Where a name leads shows only later. */
static bool may_dial(const Target *target, const char *host) {
    struct sockaddr_storage remote;
    if (target->dialler->group->state == GROUP_BROKEN)
        return false;
    if (!address_parse(host, &remote))
        return !networks_are_all_foreign(target->dialler->networks) || host_is_local(span_of(host));
    int probe = socket(remote.ss_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return true;
    bool may = connect(probe, (struct sockaddr *)&remote, sizeof(struct sockaddr_in6)) ||
               runs_over_trusted_network(target, probe);
    close(probe);
    return may;
}

static void on_ask(Timer *timer) {
    node_ask_for_members(OWNER_OF(timer, Dialler, ask)->links->node);
}

static void ask_for_members(Dialler *dialler) {
    Loop *loop = dialler->links->loop;
    if (dialler->count > RESOLVE_FREELY_MAX)
        timer_set_by(&loop->timers, &dialler->ask, loop_now(loop) + MEMBERS_PAUSE);
}

bool dialler_admits(const Dialler *dialler, const struct sockaddr *address, bool only_on_subnet) {
    const Network *network = interfaces_by_address(&dialler->networks->interfaces, address);
    if (address_is_special(address))
        return false;
    if (network)
        return network->trusted;
    if (only_on_subnet)
        return false;
    return address_is_private(address) || dialler->group->state == GROUP_MEMBER;
}

static bool leads_astray(const Target *target, int socket) {
    struct sockaddr_storage remote = {0};
    getpeername(socket, (struct sockaddr *)&remote, &(socklen_t){sizeof remote});
    return target->namer != NAMED_BY_USER &&
           !dialler_admits(target->dialler, (struct sockaddr *)&remote, false);
}

static void on_dialled(void *owner, int socket, const Failure *failure) {
    Target *target = owner;
    target->dial = NULL;
    target->failure = *failure;
    if (socket >= 0 && !runs_over_trusted_network(target, socket)) {
        close(socket);
        socket = -1;
        target->failure = untrusted_failure();
    }
    if (socket >= 0 && leads_astray(target, socket)) {
        close(socket);
        socket = -1;
        target->failure =
            failure_of(502, "network",
                       "Its address is not private, so it needs a group or the bootstrap setting.");
    }
    if (socket >= 0 && target->name) {
        free(target->reached);
        target->reached = socket_remote_host(socket);
    }
    if (socket >= 0 && target->kind == LINK_DISCOVERED)
        ask_for_members(target->dialler);
    if (socket < 0 || !links_dialled(target->dialler->links, socket, target->kind,
                                     is_configured(target), target)) {
        try_later(target);
        return;
    }
    target->state = TARGET_LINKING;
    target->linked_at = loop_now(loop_of(target));
}

static void dial(Target *target, const char *host) {
    if (!may_dial(target, host)) {
        target->failure = untrusted_failure();
        try_later(target);
        return;
    }
    target->state = TARGET_DIALLING;
    target->dialled_at = loop_now(loop_of(target));
    loop_cancel(loop_of(target), &target->timer);
    target->dial = connect_start(target->dialler->multi, span_of(host), target->port, NULL,
                                 DIAL_TIMEOUT, on_dialled, target);
}

static void dial_by_name(Target *target) {
    if (!node_status(target->dialler->links->node).anonymous_only) {
        dial(target, target->name);
        return;
    }
    char *host = connect_look_up_quietly(target->name);
    if (host || target->reached) {
        dial(target, host ? host : target->reached);
    } else {
        target->failure =
            failure_of(504, "dns", "Its name is not looked up in anonymous-only mode.");
        try_later(target);
    }
    free(host);
}

static bool is_linked(const Dialler *dialler, const Id *id) {
    const Peers *peers = node_peers(dialler->links->node);
    const Peer *peer = peers_find_id(peers, id);
    return id_equal(id, &peers->id) || (peer && !peer->aside);
}

static bool needs_no_link(const Target *target) {
    return target->identified && is_linked(target->dialler, &target->id);
}

/* In a crowd mDNS is asked sparingly, since a peer can tell of all the others at once. */
static void resolve(Target *target) {
    Dialler *dialler = target->dialler;
    Loop *loop = loop_of(target);
    bool has_company = node_peers(dialler->links->node)->near_count;
    int64_t pause = (int64_t)dialler->count *
                    (has_company ? RESOLVE_PAUSE_PER_PEER : RESOLVE_PAUSE_PER_PEER / 5);
    if (dialler->count > RESOLVE_FREELY_MAX && loop_now(loop) < dialler->resolved_at + pause) {
        ask_for_members(dialler);
        loop_after(loop, &target->timer, MEMBERS_PAUSE + env_random_below(&loop->env, pause));
        return;
    }
    dialler->resolved_at = loop_now(loop);
    target->state = TARGET_RESOLVING;
    discovery_resolve(dialler->discovery, &target->places[target->attempts % target->place_count]);
    loop_after(loop, &target->timer, DISCOVERY_RESOLVE_TIMEOUT);
}

static bool is_stranger(const Target *target) {
    const Group *group = target->dialler->group;
    uint32_t badge = group->state == GROUP_MEMBER ? group_badge(&group->key, &target->id) : 0;
    for (size_t i = 0; i < target->place_count; i++) {
        if (target->places[i].badge == badge)
            return false;
    }
    return !target->name;
}

/* If a crowd shook all hands at once, none might finish in time, and all would begin again. A host
 * that does not answer costs nothing, so it soon stops counting. */
static bool has_hands_full(const Dialler *dialler) {
    size_t count = links_count_opening(dialler->links);
    int64_t now = loop_now(dialler->links->loop);
    LIST_EACH (target, &dialler->targets, Target, member)
        count += target->state == TARGET_DIALLING && now - target->dialled_at < DIAL_BACKOFF;
    return count >= DIALS_AT_ONCE;
}

static void on_timer(Timer *timer) {
    Target *target = OWNER_OF(timer, Target, timer);
    if (target->name ? target->is_visit && needs_no_link(target) : !target->place_count) {
        target_free(target);
    } else if (target->state == TARGET_RESOLVING) {
        target->failure = failure_of(504, "dns", "It does not say where it is.");
        try_later(target);
    } else if (needs_no_link(target) || is_stranger(target)) {
        return;
    } else if (target->kind == LINK_DISCOVERED && has_hands_full(target->dialler)) {
        loop_after(loop_of(target), timer, DIAL_BACKOFF);
    } else if (target->name) {
        dial_by_name(target);
    } else {
        resolve(target);
    }
}

static void on_link_closed(void *owner, void *dialled_by, const Id *id) {
    Dialler *dialler = owner;
    Target *target = dialled_by;
    if (target) {
        /* A discovered agent's address may since have gone to another. */
        if (id && target->name) {
            target->id = *id;
            target->identified = true;
        }
        if (!id)
            target->failure = failure_of(502, "peer",
                                         "What answers there is in another group, does not trust "
                                         "this network, or is no nearcache agent.");
        if (loop_now(loop_of(target)) - target->linked_at > HELLO_TIMEOUT && id)
            target->backoff = 0;
        try_later(target);
    }
    LIST_EACH (other, &dialler->targets, Target, member) {
        bool is_dormant = other->state == TARGET_WAITING && !timer_is_set(&other->timer);
        if (id && is_dormant && id_equal(&other->id, id))
            try_later(other);
    }
}

void dialler_init(Dialler *dialler, Links *links, Multi *multi, const Networks *networks,
                  const Group *group) {
    *dialler = (Dialler){
        .links = links, .multi = multi, .networks = networks, .group = group, .ask.fire = on_ask};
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

static Target *target_named(Dialler *dialler, Span address) {
    Url url;
    url_parse_authority(&url, address, DEFAULT_PEER_PORT);
    Target *target = target_new(dialler);
    target->name = span_copy(url.host);
    target->port = url.port;
    loop_soon(loop_of(target), &target->timer);
    return target;
}

void dialler_add(Dialler *dialler, const char *address) {
    target_named(dialler, span_of(address));
}

/* NULL if there are too many. */
static Target *visit(Dialler *dialler, Span address, LinkKind kind) {
    if (dialler->stopped || dialler->visits >= VISIT_COUNT_MAX)
        return NULL;
    Target *target = target_named(dialler, address);
    target->kind = kind;
    target->is_visit = true;
    target->namer = NAMED_BY_PEER;
    dialler->visits++;
    return target;
}

void dialler_visit(Dialler *dialler, Span address, Namer namer) {
    Target *target = visit(dialler, address, LINK_ASIDE);
    if (target)
        target->namer = namer;
}

bool dialler_lacks(const Dialler *dialler, const Id *id) {
    LIST_EACH (target, &dialler->targets, Target, member) {
        if (id_equal(&target->id, id) && (target->is_visit || target->state >= TARGET_DIALLING))
            return false;
    }
    return !is_linked(dialler, id);
}

/* The lower ID dials. The other tries later, in case a firewall stands one way. */
static int64_t first_delay(const Dialler *dialler, const Id *id) {
    if (memcmp(&node_peers(dialler->links->node)->id, id, sizeof *id) < 0)
        return 0;
    return DIAL_DEFER + (int64_t)dialler->count * DIAL_DEFER_PER_PEER;
}

void dialler_meet(Dialler *dialler, Span address, const Id *id) {
    Target *target = visit(dialler, address, LINK_DISCOVERED);
    if (!target)
        return;
    target->id = *id;
    target->identified = true;
    loop_after(loop_of(target), &target->timer, first_delay(dialler, id));
}

static bool is_same_place(const Announcement *a, const Announcement *b) {
    return a->interface == b->interface && a->protocol == b->protocol && a->badge == b->badge;
}

/* With `place` NULL, every one. */
static void forget_place(Target *target, const Announcement *place) {
    for (size_t i = target->place_count; i-- > 0;) {
        const Announcement *known = &target->places[i];
        if (!place || is_same_place(known, place))
            target->places[i] = target->places[--target->place_count];
    }
    if (!target->place_count && target->state <= TARGET_RESOLVING)
        loop_soon(loop_of(target), &target->timer);
}

/* `target` is NULL for an agent not seen before. */
static void add_place(Dialler *dialler, Target *target, const Announcement *place) {
    const Id *own = &node_peers(dialler->links->node)->id;
    if (id_equal(&place->id, own) || (!target && dialler->count >= PEER_COUNT_MAX))
        return;
    if (!target)
        target = target_new(dialler);
    target->kind = LINK_DISCOVERED;
    target->id = place->id;
    target->identified = true;
    target->backoff = 0;
    if (target->place_count < DIAL_ADDRESSES_MAX)
        target->places[target->place_count++] = *place;
    int64_t delay = first_delay(dialler, &place->id);
    if (target->state == TARGET_WAITING)
        timer_set_by(&loop_of(target)->timers, &target->timer, loop_now(loop_of(target)) + delay);
}

void dialler_on_sighting(Dialler *dialler, const Sighting *sighting) {
    const Announcement *place = &sighting->announcement;
    Target *found = NULL;
    LIST_EACH (target, &dialler->targets, Target, member) {
        if (!target->name && sighting->kind == SIGHTING_ALL_GONE)
            forget_place(target, NULL);
        else if (!target->name && id_equal(&target->id, &place->id))
            found = target;
    }
    if (sighting->kind == SIGHTING_NEW) {
        add_place(dialler, found, place);
    } else if (found && sighting->kind == SIGHTING_GONE) {
        forget_place(found, place);
    } else if (found && found->state == TARGET_RESOLVING && !needs_no_link(found)) {
        found->port = sighting->port;
        dial(found, sighting->host);
    }
}

void dialler_retry(Dialler *dialler) {
    LIST_EACH (target, &dialler->targets, Target, member) {
        target->backoff = 0;
        if (target->state == TARGET_WAITING && !target->is_visit)
            try_later(target);
    }
}

static bool is_address(const char *host, const struct sockaddr *address) {
    struct sockaddr_storage named;
    if (!host || !address_parse(host, &named))
        return false;
    struct in6_addr a = address_as_ipv6((struct sockaddr *)&named);
    struct in6_addr b = address_as_ipv6(address);
    return memcmp(&a, &b, sizeof a) == 0;
}

bool dialler_names(const Dialler *dialler, const struct sockaddr *address) {
    LIST_EACH (target, &dialler->targets, Target, member) {
        if (target->namer == NAMED_BY_USER &&
            (is_address(target->name, address) || is_address(target->reached, address)))
            return true;
    }
    return false;
}

void dialler_stop(Dialler *dialler) {
    dialler->stopped = true;
    loop_cancel(dialler->links->loop, &dialler->ask);
    LIST_EACH (target, &dialler->targets, Target, member) {
        connect_cancel(&target->dial);
        loop_cancel(loop_of(target), &target->timer);
    }
}

void dialler_deinit(Dialler *dialler) {
    LIST_EACH (target, &dialler->targets, Target, member)
        target_free(target);
    free(dialler->bootstrap_failure);
}

Census dialler_census(const Dialler *dialler) {
    Census census = {0};
    LIST_EACH (target, &dialler->targets, Target, member) {
        if (target->name || !target->place_count || needs_no_link(target))
            continue;
        census.strangers += is_stranger(target);
        census.unreachable += !is_stranger(target) && target->failure.status;
    }
    return census;
}

void dialler_report(const Dialler *dialler, void (*report)(void *context, const char *problem),
                    void *context) {
    if (node_peers(dialler->links->node)->role & PEER_ROLE_LONELY)
        report(context, dialler->bootstrap_failure);
    LIST_EACH (target, &dialler->targets, Target, member) {
        bool is_configured = target->name && !target->is_visit;
        if (!is_configured || !target->failure.status || needs_no_link(target))
            continue;
        char *problem = string_printf("The peer %s:%d is not linked. %s", target->name,
                                      target->port, target->failure.cause);
        report(context, problem);
        free(problem);
    }
}
