#include "sim/visit.h"

#include "base/number.h"
#include "sim/process.h"

static void on_resume(Timer *timer) {
    Visit *visit = OWNER_OF(timer, Visit, resume);
    if (!process_defers(visit->desktop, timer))
        request_resume(visit->request);
}

void visit_begin(Visit *visit, Desktop *desktop, const char *method, const char *url,
                 Fields *fields) {
    HttpRequest http = {
        .method = alloc_string(method), .target = alloc_string(url), .minor_version = 1};
    if (fields) {
        http.fields = *fields;
        *fields = (Fields){0};
    }
    visit->desktop = desktop;
    visit->resume = (Timer){.fire = on_resume};
    list_append(&desktop->visits, &visit->member);
    visit->request = request_begin(desktop->node, &http, visit, NULL);
}

static void on_interim(void *client, const HttpResponse *response) {
    (void)client;
    (void)response;
}

static void on_head(void *client, const ReplyHead *head) {
    Visit *visit = client;
    if (visit->head)
        visit->head(visit, head);
}

static bool on_body(void *client, Slice data) {
    Visit *visit = client;
    World *world = visit->desktop->world;
    if (visit->data)
        visit->data(visit, data);
    if (!visit->read_rate && visit->paused_until <= world->now)
        return true;
    int64_t reading = visit->read_rate ? (int64_t)data.size * SECOND / visit->read_rate : 0;
    timer_set(&world->timers, &visit->resume, max64(world->now + reading, visit->paused_until));
    return false;
}

static void on_end(void *client, bool whole) {
    Visit *visit = client;
    visit->request = NULL;
    timer_cancel(&visit->desktop->world->timers, &visit->resume);
    list_remove(&visit->member);
    visit->end(visit, whole);
}

void visit_abort(Visit *visit) {
    request_abort(visit->request);
    visit->left = true;
    on_end(visit, false);
}

const ClientPort visit_port = {on_interim, on_head, on_body, on_end};
