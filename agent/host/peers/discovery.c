#include "host/peers/discovery.h"

#include "base/limits.h"
#include "base/text.h"
#include "host/sys/log.h"
#include "proto/peer.h"

#include <avahi-client/client.h>
#include <avahi-client/lookup.h>
#include <avahi-client/publish.h>
#include <avahi-common/error.h>
#include <avahi-common/simple-watch.h>
#include <openssl/crypto.h>

typedef struct {
    List member;
    bool is_state;
    char *problem;
    Sighting sighting;
} News;

static const char name_prefix[] = "nearcache-";

struct Discovery {
    /* The loop's thread */
    uv_async_t wake;
    pthread_t thread;
    DiscoverySighted *sighted;
    void *owner;
    char *problem;

    /* Avahi's thread */
    Presence presence;
    AvahiEntryGroup *group;
    bool browsing;

    /* Under the mutex */
    uv_mutex_t mutex;
    uv_cond_t changed;
    AvahiSimplePoll *poll;
    List news;
    List questions; /* of News, for their announcements */
    Presence wanted;
    bool is_outdated;
    bool stopping;
    bool stopped;
};

static void news_free(News *news) {
    free(news->problem);
    free(news->sighting.host);
    free(news);
}

/* Takes the strings in `value`. */
static void post(Discovery *discovery, News value) {
    News *news = NEW(News);
    *news = value;
    uv_mutex_lock(&discovery->mutex);
    list_append(&discovery->news, &news->member);
    if (!discovery->stopping)
        uv_async_send(&discovery->wake);
    uv_mutex_unlock(&discovery->mutex);
}

static void post_state(Discovery *discovery, const char *problem, int error) {
    char *text = !problem ? NULL
                 : error  ? string_printf("%s (%s)", problem, avahi_strerror(error))
                          : alloc_string(problem);
    post(discovery, (News){.is_state = true, .problem = text});
}

static News *take_first(Discovery *discovery, List *list) {
    uv_mutex_lock(&discovery->mutex);
    News *news = list_is_empty(list) ? NULL : LIST_SHIFT(list, News, member);
    uv_mutex_unlock(&discovery->mutex);
    return news;
}

static void on_wake(uv_async_t *handle) {
    Discovery *discovery = OWNER_OF(handle, Discovery, wake);
    for (News *news; (news = take_first(discovery, &discovery->news));) {
        if (!news->is_state) {
            discovery->sighted(discovery->owner, &news->sighting);
        } else if (!span_equal(span_of(news->problem), span_of(discovery->problem))) {
            if (news->problem)
                log_line("cannot find peers by itself: %s. It keeps trying; --peer works without.",
                         news->problem);
            else
                log_line("looking for peers on the local network");
            char *old = discovery->problem;
            discovery->problem = news->problem;
            news->problem = old;
        }
        news_free(news);
    }
}

/* OUR_OWN cannot be relied on, so this is also how an agent knows itself. */
static bool read_name(const char *name, Announcement *announcement) {
    uint8_t bytes[sizeof(Id) + PEER_TAG_SIZE] = {0};
    size_t size = 0;
    if (!span_starts(span_of(name), name_prefix) ||
        !OPENSSL_hexstr2buf_ex(bytes, sizeof bytes, &size, name + strlen(name_prefix), '-'))
        return false;
    if (size != sizeof(Id) && size != sizeof bytes)
        return false;
    announcement->id = id_of_bytes(bytes);
    announcement->badge = 0;
    for (size_t i = sizeof(Id); i < sizeof bytes; i++)
        announcement->badge = announcement->badge << 8 | bytes[i];
    return true;
}

/* The caller frees it. */
static char *name_of(const Id *id, uint32_t badge) {
    Text name = {0};
    text_add(&name, name_prefix);
    text_add_hex(&name, id->bytes, sizeof id->bytes);
    if (badge)
        text_printf(&name, "-%08x", badge);
    return text_take(&name);
}

static char *host_of(const AvahiAddress *address, AvahiIfIndex interface) {
    char text[AVAHI_ADDRESS_STR_MAX];
    avahi_address_snprint(text, sizeof text, address);
    if (address->proto == AVAHI_PROTO_INET)
        return alloc_string(text);
    const uint8_t *bytes = address->data.ipv6.address;
    bool link_local = bytes[0] == 0xfe && (bytes[1] & 0xc0) == 0x80;
    return link_local ? string_printf("[%s%%25%d]", text, interface) : string_printf("[%s]", text);
}

static void on_resolved(AvahiServiceResolver *resolver, AvahiIfIndex interface,
                        AvahiProtocol protocol, AvahiResolverEvent event, const char *name,
                        const char *type, const char *domain, const char *host_name,
                        const AvahiAddress *address, uint16_t port, AvahiStringList *txt,
                        AvahiLookupResultFlags flags, void *context) {
    (void)type;
    (void)domain;
    (void)host_name;
    (void)txt;
    (void)flags;
    Sighting sighting = {
        SIGHTING_RESOLVED, {.interface = interface, .protocol = protocol}, NULL, port};
    if (event == AVAHI_RESOLVER_FOUND && address && read_name(name, &sighting.announcement)) {
        sighting.host = host_of(address, interface);
        post(context, (News){.sighting = sighting});
    }
    /* A client may hold only 1,024 objects. */
    avahi_service_resolver_free(resolver);
}

static void put_questions(Discovery *discovery, AvahiClient *client) {
    for (News *question; (question = take_first(discovery, &discovery->questions));) {
        const Announcement *asked = &question->sighting.announcement;
        char *name = name_of(&asked->id, asked->badge);
        if (discovery->browsing)
            avahi_service_resolver_new(client, asked->interface, asked->protocol, name,
                                       PEER_SERVICE_TYPE, NULL, asked->protocol,
                                       AVAHI_LOOKUP_NO_TXT, on_resolved, discovery);
        free(name);
        news_free(question);
    }
}

void discovery_resolve(Discovery *discovery, const Announcement *announcement) {
    News *question = NEW(News);
    question->sighting.announcement = *announcement;
    uv_mutex_lock(&discovery->mutex);
    if (discovery->poll && list_count(&discovery->questions) < PEER_COUNT_MAX) {
        list_append(&discovery->questions, &question->member);
        avahi_simple_poll_wakeup(discovery->poll);
    } else {
        free(question);
    }
    uv_mutex_unlock(&discovery->mutex);
}

static void on_browsed(AvahiServiceBrowser *browser, AvahiIfIndex interface, AvahiProtocol protocol,
                       AvahiBrowserEvent event, const char *name, const char *type,
                       const char *domain, AvahiLookupResultFlags flags, void *context) {
    (void)type;
    (void)flags;
    Discovery *discovery = context;
    (void)browser;
    (void)domain;
    Sighting sighting = {event == AVAHI_BROWSER_NEW ? SIGHTING_NEW : SIGHTING_GONE,
                         {.interface = interface, .protocol = protocol}};
    if (event == AVAHI_BROWSER_FAILURE)
        avahi_simple_poll_quit(discovery->poll);
    else if ((event == AVAHI_BROWSER_NEW || event == AVAHI_BROWSER_REMOVE) &&
             read_name(name, &sighting.announcement))
        post(discovery, (News){.sighting = sighting});
}

static void on_group_state(AvahiEntryGroup *group, AvahiEntryGroupState state, void *context) {
    (void)group;
    if (state == AVAHI_ENTRY_GROUP_COLLISION || state == AVAHI_ENTRY_GROUP_FAILURE)
        avahi_simple_poll_quit(((Discovery *)context)->poll);
}

static bool announce(Discovery *discovery, AvahiClient *client) {
    if (!discovery->group)
        discovery->group = avahi_entry_group_new(client, on_group_state, discovery);
    if (!discovery->group)
        return false;
    if (!avahi_entry_group_is_empty(discovery->group))
        return true;
    const Presence *presence = &discovery->presence;
    char *name = name_of(&presence->id, presence->badge);
    char *id = string_printf("id=%.32s", name + strlen(name_prefix));
    bool announced = true;
    for (int i = 0; announced && i < presence->count; i++)
        announced = avahi_entry_group_add_service(
                        discovery->group, presence->interfaces[i], AVAHI_PROTO_UNSPEC, 0, name,
                        PEER_SERVICE_TYPE, NULL, NULL, (uint16_t)presence->port, id, NULL) == 0;
    announced = announced && (!presence->count || avahi_entry_group_commit(discovery->group) == 0);
    free(name);
    free(id);
    return announced;
}

static void begin_work(Discovery *discovery, AvahiClient *client) {
    bool browses = true;
    for (int i = 0; browses && !discovery->browsing && i < discovery->presence.count; i++)
        browses =
            avahi_service_browser_new(client, discovery->presence.interfaces[i], AVAHI_PROTO_UNSPEC,
                                      PEER_SERVICE_TYPE, NULL, 0, on_browsed, discovery);
    discovery->browsing = browses;
    if (!browses) {
        post_state(discovery, "Avahi will not browse", avahi_client_errno(client));
        avahi_simple_poll_quit(discovery->poll);
    } else if (!announce(discovery, client)) {
        /* Browsing alone still finds every agent that can announce itself. */
        post_state(discovery, "Avahi will not announce this agent", avahi_client_errno(client));
    } else {
        post_state(discovery, NULL, 0);
    }
}

/* This is first called before avahi_client_new has returned. */
static void on_client_state(AvahiClient *client, AvahiClientState state, void *context) {
    Discovery *discovery = context;
    switch (state) {
    case AVAHI_CLIENT_S_RUNNING:
        begin_work(discovery, client);
        break;
    case AVAHI_CLIENT_S_REGISTERING:
    case AVAHI_CLIENT_S_COLLISION:
        if (discovery->group)
            avahi_entry_group_reset(discovery->group);
        break;
    case AVAHI_CLIENT_FAILURE:
        avahi_simple_poll_quit(discovery->poll);
        __attribute__((fallthrough));
    case AVAHI_CLIENT_CONNECTING:
        post_state(discovery, "avahi-daemon is not running", 0);
        break;
    }
}

static bool has_questions(Discovery *discovery) {
    uv_mutex_lock(&discovery->mutex);
    bool has = !list_is_empty(&discovery->questions);
    uv_mutex_unlock(&discovery->mutex);
    return has;
}

/* One life of the client. After the daemon restarts, nothing of the old one can be used. */
static void run_client(Discovery *discovery) {
    int error = 0;
    AvahiClient *client =
        avahi_client_new(avahi_simple_poll_get(discovery->poll), AVAHI_CLIENT_NO_FAIL,
                         on_client_state, discovery, &error);
    if (client) {
        /* Preparing to wait forgets earlier wake-ups, so questions are looked for after it. */
        /* A daemon that was too slow to answer is taken for one that has yet to start, and would be
         * waited for in vain. */
        uint64_t given_up_at = uv_hrtime() + BUS_RETRY * UINT64_C(1000000);
        for (bool waits; !(waits = avahi_client_get_state(client) == AVAHI_CLIENT_CONNECTING) ||
                         uv_hrtime() < given_up_at;) {
            if (avahi_simple_poll_prepare(discovery->poll, waits ? (int)BUS_RETRY : -1))
                break;
            if (has_questions(discovery))
                avahi_simple_poll_wakeup(discovery->poll);
            if (avahi_simple_poll_run(discovery->poll) ||
                avahi_simple_poll_dispatch(discovery->poll))
                break;
            put_questions(discovery, client);
        }
        avahi_client_free(client);
        post(discovery, (News){.sighting.kind = SIGHTING_ALL_GONE});
    } else {
        post_state(discovery, "Avahi cannot be reached over the system's D-Bus", error);
    }
    discovery->group = NULL;
    discovery->browsing = false;
}

static void *run(void *context) {
    Discovery *discovery = context;
    uv_mutex_lock(&discovery->mutex);
    while (!discovery->stopping) {
        discovery->poll = avahi_simple_poll_new();
        discovery->presence = discovery->wanted;
        discovery->is_outdated = false;
        uv_mutex_unlock(&discovery->mutex);
        if (discovery->poll)
            run_client(discovery);
        uv_mutex_lock(&discovery->mutex);
        if (discovery->poll)
            avahi_simple_poll_free(discovery->poll);
        discovery->poll = NULL;
        if (!discovery->stopping && !discovery->is_outdated)
            uv_cond_timedwait(&discovery->changed, &discovery->mutex,
                              DISCOVERY_RETRY * UINT64_C(1000000));
    }
    discovery->stopped = true;
    uv_cond_broadcast(&discovery->changed);
    uv_mutex_unlock(&discovery->mutex);
    return NULL;
}

void discovery_update(Discovery *discovery, const Presence *presence) {
    uv_mutex_lock(&discovery->mutex);
    if (memcmp(presence, &discovery->wanted, sizeof *presence) != 0) {
        discovery->wanted = *presence;
        discovery->is_outdated = true;
        if (discovery->poll)
            avahi_simple_poll_quit(discovery->poll);
    }
    uv_mutex_unlock(&discovery->mutex);
}

Discovery *discovery_start(Loop *loop, const Presence *presence, DiscoverySighted *sighted,
                           void *owner) {
    Discovery *discovery = NEW(Discovery);
    discovery->sighted = sighted;
    discovery->owner = owner;
    discovery->problem = alloc_string("Avahi has not answered yet");
    discovery->wanted = *presence;
    list_init(&discovery->questions);
    list_init(&discovery->news);
    if (uv_mutex_init(&discovery->mutex) || uv_cond_init(&discovery->changed) ||
        uv_async_init(&loop->uv, &discovery->wake, on_wake) ||
        pthread_create(&discovery->thread, NULL, run, discovery))
        abort();
    return discovery;
}

const char *discovery_problem(const Discovery *discovery) {
    return discovery->problem;
}

static void on_closed(uv_handle_t *handle) {
    Discovery *discovery = OWNER_OF(handle, Discovery, wake);
    pthread_join(discovery->thread, NULL);
    LIST_EACH (news, &discovery->news, News, member)
        news_free(news);
    uv_mutex_destroy(&discovery->mutex);
    uv_cond_destroy(&discovery->changed);
    free(discovery->problem);
    LIST_EACH (question, &discovery->questions, News, member)
        news_free(question);
    free(discovery);
}

void discovery_stop(Discovery *discovery) {
    uv_mutex_lock(&discovery->mutex);
    discovery->stopping = true;
    if (discovery->poll)
        avahi_simple_poll_quit(discovery->poll);
    uv_cond_broadcast(&discovery->changed);
    while (!discovery->stopped &&
           uv_cond_timedwait(&discovery->changed, &discovery->mutex,
                             DISCOVERY_CLOSE_PATIENCE * UINT64_C(1000000)) == 0)
        continue;
    /* A thread that a frozen daemon holds up is left, with its memory, to the end of the process.
     */
    uv_close((uv_handle_t *)&discovery->wake, discovery->stopped ? on_closed : NULL);
    uv_mutex_unlock(&discovery->mutex);
}
