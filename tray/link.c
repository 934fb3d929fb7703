#include "tray/link.h"

#include "proto/control.h"
#include "tray/call.h"
#include "tray/limits.h"
#include "tray/lookout.h"

#include <glib.h>

/* In the order of preference. */
enum {
    PLACE_OWN,
    PLACE_SYSTEM,
    PLACE_COUNT
};

struct Link {
    ControlAddress places[PLACE_COUNT];
    Lookout *lookouts[PLACE_COUNT]; /* NULL for an abstract socket */
    Call *watch;
    size_t place; /* of `watch` */
    gint64 watching_since;
    bool refused; /* an agent is there, but will not be watched */
    guint retry;
    guint pause;
    GList *requests;
    LinkListener *listener;
    void *owner;
};

typedef struct {
    Link *link;
    Call *call;
    guint failure;
    LinkAnswered *answered;
} Request;

static gboolean on_retry(void *data);

static void retry_soon(void *data) {
    Link *link = data;
    g_clear_handle_id(&link->retry, g_source_remove);
    link->pause = RETRY_FIRST;
    link->retry = g_timeout_add(link->pause, on_retry, link);
}

static bool would_see_an_agent_come(const Link *link) {
    for (size_t i = 0; i < PLACE_COUNT; i++) {
        if (!link->lookouts[i] || !lookout_works(link->lookouts[i]))
            return false;
    }
    return !link->refused;
}

static void back_off(Link *link) {
    g_clear_handle_id(&link->retry, g_source_remove);
    link->pause = MIN(link->pause * 2, RETRY_MAX);
    if (link->pause <= RETRY_WATCHED || (!link->watch && !would_see_an_agent_come(link)))
        link->retry = g_timeout_add(link->pause, on_retry, link);
}

static void on_status(void *data, json_t *status) {
    Link *link = data;
    if (!status || json_object_get(status, "error")) {
        g_clear_pointer(&link->watch, call_free);
        link->refused = true;
        if (g_get_monotonic_time() - link->watching_since > LINK_STEADY * G_TIME_SPAN_MILLISECOND)
            retry_soon(link);
        else
            back_off(link);
    }
    link->listener(link->owner, status);
}

/* While the system's agent is watched, this looks only for one of the user's own. */
static gboolean on_retry(void *data) {
    Link *link = data;
    link->retry = 0;
    link->refused = false;
    json_t *request = json_pack("{ss}", "command", CONTROL_WATCH);
    for (size_t i = 0; i < (link->watch ? link->place : PLACE_COUNT); i++) {
        Call *call = call_new(link->places[i], request, 0, on_status, link);
        if (call) {
            call_free(link->watch);
            link->watch = call;
            link->place = i;
            link->watching_since = g_get_monotonic_time();
        }
    }
    json_decref(request);
    if (!link->watch || link->place != PLACE_OWN)
        back_off(link);
    if (!link->watch)
        link->listener(link->owner, NULL);
    return G_SOURCE_REMOVE;
}

Link *link_new(LinkListener *listener, void *owner) {
    Link *link = g_new(Link, 1);
    *link = (Link){.places = {locate_own_agent(), locate_system_agent()},
                   .pause = RETRY_FIRST,
                   .retry = g_idle_add(on_retry, link),
                   .listener = listener,
                   .owner = owner};
    for (size_t i = 0; i < PLACE_COUNT; i++) {
        const char *path = link->places[i].address.sun_path;
        link->lookouts[i] = path[0] ? lookout_new(path, retry_soon, link) : NULL;
    }
    return link;
}

static void request_free(void *data) {
    Request *request = data;
    call_free(request->call);
    g_clear_handle_id(&request->failure, g_source_remove);
    g_free(request);
}

void link_free(Link *link) {
    for (size_t i = 0; i < PLACE_COUNT; i++)
        lookout_free(link->lookouts[i]);
    g_list_free_full(link->requests, request_free);
    g_clear_handle_id(&link->retry, g_source_remove);
    call_free(link->watch);
    g_free(link);
}

static void on_answer(void *data, json_t *answer) {
    Request *request = data;
    Link *link = request->link;
    json_t *silence = json_pack(
        "{ss}", "error", request->call ? "The agent did not answer." : "No agent is running.");
    link->requests = g_list_remove(link->requests, request);
    request->answered(link->owner, answer ? answer : silence);
    json_decref(silence);
    request_free(request);
}

static gboolean on_failure(void *request) {
    on_answer(request, NULL);
    return G_SOURCE_REMOVE;
}

void link_ask(Link *link, json_t *message, LinkAnswered *answered) {
    Request *request = g_new(Request, 1);
    *request = (Request){.link = link, .answered = answered};
    request->call =
        call_new(link->places[link->place], message, REQUEST_PATIENCE, on_answer, request);
    if (!request->call)
        request->failure = g_idle_add(on_failure, request);
    link->requests = g_list_prepend(link->requests, request);
    json_decref(message);
}
