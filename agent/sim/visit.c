#include "sim/visit.h"

static void on_resume(Timer *timer) {
    request_resume(OWNER_OF(timer, Visit, resume)->request);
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
    if (visit->read_rate)
        timer_set(&world->timers, &visit->resume,
                  world->now + (int64_t)data.size * SECOND / visit->read_rate);
    return !visit->read_rate;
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
