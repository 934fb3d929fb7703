#include "cli/setup/setup.h"

#include "base/alloc.h"
#include "cli/common/agent_call.h"
#include "cli/common/real_user.h"
#include "cli/setup/browser_policy.h"
#include "cli/setup/existing_proxy.h"
#include "cli/setup/gnome.h"
#include "cli/setup/kde.h"
#include "cli/setup/place.h"
#include "cli/setup/proxy_route.h"
#include "cli/setup/proxy_setting.h"
#include "cli/setup/session.h"
#include "cli/setup/undo_record.h"
#include "host/sys/log.h"
#include "proto/control.h"

#include <stdio.h>
#include <unistd.h>

static const Place *const places[] = {&gnome_place,
                                      &kde_place,
                                      &browser_policy_chromium,
                                      &browser_policy_chromium_browser,
                                      &browser_policy_chrome,
                                      &browser_policy_firefox};

/* Where a place leads at present. */
typedef enum {
    LEADS_NOWHERE, /* it has no proxy, and a browser looks further */
    LEADS_ELSEWHERE,
    LEADS_BY_SCRIPT,
    LEADS_FIXED
} Lead;

static bool leads_to_agent(Lead lead) {
    return lead == LEADS_BY_SCRIPT || lead == LEADS_FIXED;
}

static Lead lead_for(ProxyRoute route) {
    return route.fixed ? LEADS_FIXED : LEADS_BY_SCRIPT;
}

/* Until real_user_leave. */
static void enter(const Place *place) {
    if (!place->system)
        real_user_enter();
}

static bool exists(const Place *place) {
    enter(place);
    bool found = place->exists(place);
    real_user_leave();
    return found;
}

static ProxySetting setting_of(const Place *place) {
    ProxySetting proxy = {0};
    enter(place);
    place->read(place, &proxy);
    real_user_leave();
    return proxy;
}

static Lead lead_of(const Place *place, const char *address) {
    ProxySetting proxy = setting_of(place);
    Lead lead = proxy_route_is_taken((ProxyRoute){address, true}, &proxy)    ? LEADS_FIXED
                : proxy_route_is_taken((ProxyRoute){address, false}, &proxy) ? LEADS_BY_SCRIPT
                : proxy_setting_is_set(&proxy) || proxy.forbidden            ? LEADS_ELSEWHERE
                                                                             : LEADS_NOWHERE;
    proxy_setting_deinit(&proxy);
    return lead;
}

static json_t *notes_on(const UndoRecord *record, const Place *place) {
    return place->system == record->system ? json_object_get(record->places, place->name) : NULL;
}

/* Whether setup changed the place, and it still leads where it was pointed. */
static bool is_intact(const UndoRecord *record, const Place *place) {
    const json_t *notes = notes_on(record, place);
    return notes && leads_to_agent(lead_of(place, agent_call_text_at(notes, "address")));
}

static json_t *ask_status(void) {
    return real_user_ask(json_pack("{ss}", "command", CONTROL_STATUS));
}

static ProxyRoute route_in(const json_t *status) {
    return (ProxyRoute){agent_call_text_at(status, "listen"),
                        json_is_true(json_object_get(status, "anonymous_only"))};
}

static bool point(const Place *place, json_t *notes, ProxyRoute route, Text *error) {
    enter(place);
    bool done = place->point(place, notes, route, error);
    real_user_leave();
    if (done && lead_of(place, route.address) != lead_for(route)) {
        text_add(error, "another setting overrides it");
        return false;
    }
    return done;
}

static bool restore(UndoRecord *record, const Place *place, bool intact) {
    Text error = {0};
    enter(place);
    bool done = place->restore(place, notes_on(record, place), intact, &error);
    real_user_leave();
    if (done)
        json_object_del(record->places, place->name);
    else
        log_line("cannot restore %s: %s", place->name, text_string(&error));
    text_deinit(&error);
    return done;
}

/* The record is on disk before anything changes, and a change that fails is taken back. */
static bool set_up_place(UndoRecord *record, const Place *place, ProxyRoute route) {
    /* A setting that was chosen since the last setup is the one to come back to. */
    if (notes_on(record, place) && !is_intact(record, place) && !restore(record, place, false))
        return false;
    if (notes_on(record, place) && lead_of(place, route.address) == lead_for(route)) {
        printf("%s already points at the agent.\n", place->name);
        return true;
    }
    Text error = {0};
    bool done = true;
    if (!notes_on(record, place)) {
        json_t *fresh = json_object();
        enter(place);
        done = place->remember(place, fresh, &error);
        real_user_leave();
        if (done)
            json_object_set(record->places, place->name, fresh);
        json_decref(fresh);
    }
    json_t *notes = notes_on(record, place);
    json_object_set_new(notes, "address", json_string(route.address));
    done = done && undo_record_save(record) && point(place, notes, route, &error);
    if (done)
        printf(route.fixed ? "Changed %s to the fixed proxy %s.%s\n"
                           : "Changed %s to " PROXY_ROUTE_SCRIPT ".%s\n",
               place->name, route.address, place->system ? " Restart the browser." : "");
    else if (error.size)
        log_line("cannot change %s: %s", place->name, text_string(&error));
    if (!done && notes)
        restore(record, place, true);
    text_deinit(&error);
    return done;
}

/* Policies override the desktop's setting, so with --system that is handed over too. */
static void find_existing_proxy(const UndoRecord *record, const json_t *status,
                                ExistingProxy *existing) {
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        const Place *place = places[i];
        bool is_out_of_scope = place->system && !record->system;
        if (is_out_of_scope || !exists(place) || is_intact(record, place))
            continue;
        ProxySetting proxy = setting_of(place);
        existing_proxy_add(existing, place->name, &proxy);
        proxy_setting_deinit(&proxy);
    }
    /* Browsers turn to the variables only where nothing else is set. */
    ProxySetting proxy = {0};
    const char *earlier = agent_call_text_at(record->content, "parent");
    if (earlier[0]) {
        text_add(&proxy.http, earlier);
        text_add(&proxy.https, earlier);
    } else {
        proxy_setting_read_environment(&proxy);
    }
    if (!existing->server.size)
        existing_proxy_add(existing, earlier[0] ? "the earlier setup" : "the environment", &proxy);
    proxy_setting_deinit(&proxy);
    existing_proxy_check(existing, status);
}

static bool chromium_reads_desktop(void) {
    static const char *const desktops[] = {"GNOME",    "KDE",    "Unity", "X-Cinnamon",
                                           "Pantheon", "Deepin", "UKUI"};
    for (size_t i = 0; i < COUNT_OF(desktops); i++) {
        if (session_desktop_is(desktops[i]))
            return true;
    }
    /* Over ssh or under sudo there is no telling. */
    return !span_of(getenv("XDG_CURRENT_DESKTOP")).size ||
           span_is(span_of(getenv("DESKTOP_SESSION")), "mate");
}

/* Names the browsers that the desktop's setting does not reach. */
static void note_browsers(const char *address) {
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        const Place *place = places[i];
        if (!place->system || !exists(place))
            continue;
        Lead lead = lead_of(place, address);
        if (lead == LEADS_ELSEWHERE)
            printf("Note: %s overrides the desktop's setting, so that browser goes past the "
                   "agent. Run: sudo nearcache setup --system\n",
                   place->name);
        else if (lead == LEADS_NOWHERE && place->directory && !chromium_reads_desktop())
            printf("Note: on this desktop %s reads no proxy setting, and goes past the agent. "
                   "Run: sudo nearcache setup --system\n",
                   place->programs[0]);
    }
}

static void print_summary(ProxyRoute route, bool has_parent) {
    if (route.fixed)
        puts("Anonymous-only is on, so browsing stops if the agent does.");
    else
        printf("If the agent stops, browsers go directly to the internet%s.\n",
               has_parent ? ", not to the parent proxy" : "");
    printf("\nFor shells, which have no way round a stopped agent:\n"
           "  export http_proxy=http://%s\n  export https_proxy=http://%s\n"
           "  export no_proxy=localhost,127.0.0.1,::1\n",
           route.address, route.address);
}

static bool set_up_places(UndoRecord *record, ProxyRoute route) {
    bool done = true;
    bool any = false;
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        if (places[i]->system == record->system && exists(places[i])) {
            done &= set_up_place(record, places[i], route);
            any = true;
        }
    }
    if (!any)
        log_line("%s", record->system ? "neither Firefox nor Chromium is installed"
                                      : "found neither GNOME's proxy setting (gsettings) nor "
                                        "KDE's; for browsers run: sudo nearcache setup --system");
    if (!json_object_size(record->places))
        existing_proxy_take_back(record);
    return undo_record_save(record) && done && any;
}

static bool set_up(UndoRecord *record, bool force) {
    json_t *status = ask_status();
    if (!status)
        return false;
    ProxyRoute route = route_in(status);
    if (strcmp(route.address, "off") == 0) {
        fputs("nearcache: this agent has no proxy port to point at, since listen is off\n", stderr);
        json_decref(status);
        return false;
    }
    ExistingProxy existing = {.agent = route.address};
    find_existing_proxy(record, status, &existing);
    const char *losses = text_string(&existing.losses);
    bool done = force || !losses[0];
    if (!done)
        fprintf(stderr,
                "nearcache: nothing was changed, since the agent cannot take over from:\n%s"
                "It can use one HTTP proxy, its parent-proxy setting. To go on without the above,\n"
                "add --force; --undo brings it back.\n",
                losses);
    done = done && existing_proxy_hand_over(&existing, status, record);
    if (done) {
        done = set_up_places(record, route);
        if (json_object_size(record->places)) {
            if (losses[0])
                printf("Note: these are out of use until --undo:\n%s", losses);
            fputs(text_string(&existing.warnings), stdout);
            if (!record->system)
                note_browsers(route.address);
            print_summary(route,
                          existing.server.size || agent_call_text_at(status, "parent_proxy")[0]);
        }
    }
    existing_proxy_deinit(&existing);
    json_decref(status);
    return done;
}

static bool undo(UndoRecord *record) {
    if (!json_object_size(record->places) && !json_object_get(record->content, "parent")) {
        puts(record->system ? "No browser policy was set up." : "This desktop was not set up.");
        return true;
    }
    bool done = true;
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        if (!notes_on(record, places[i]))
            continue;
        bool intact = is_intact(record, places[i]);
        bool restored = restore(record, places[i], intact);
        if (restored)
            printf(intact ? "Restored %s.\n"
                          : "Took the agent out of %s, and kept later changes.\n",
                   places[i]->name);
        done &= restored;
    }
    if (done)
        existing_proxy_take_back(record);
    return undo_record_save(record) && done;
}

static bool check(const UndoRecord *record) {
    json_t *status = real_user_has_agent() ? ask_status() : NULL;
    bool fine = json_object_size(record->places) > 0;
    if (!fine)
        puts(record->system ? "No browser policy is set up." : "This desktop is not set up.");
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        const json_t *notes = notes_on(record, places[i]);
        if (!notes)
            continue;
        const char *address =
            status ? route_in(status).address : agent_call_text_at(notes, "address");
        bool leads = leads_to_agent(lead_of(places[i], address));
        printf("%s %s at the agent.\n", places[i]->name, leads ? "points" : "no longer points");
        fine &= leads;
    }
    json_decref(status);
    return fine;
}

static bool undo_user(void) {
    UndoRecord record;
    bool done = undo_record_open(&record, false) && undo(&record);
    undo_record_close(&record);
    return done;
}

int setup_command(Arguments arguments) {
    bool undoing = false;
    bool checking = false;
    bool system = false;
    bool force = false;
    while (arguments.count) {
        if (arguments_take_flag(&arguments, "--undo"))
            undoing = true;
        else if (arguments_take_flag(&arguments, "--check"))
            checking = true;
        else if (arguments_take_flag(&arguments, "--system"))
            system = true;
        else if (arguments_take_flag(&arguments, "--force"))
            force = true;
        else
            return arguments_refuse(&arguments);
    }
    if (undoing + checking + force > 1)
        return arguments_mistake("give only one of --undo, --check and --force");
    if (system && !checking && geteuid() != 0) {
        log_line("--system needs root; run this with sudo");
        return EXIT_FAILURE;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    UndoRecord record;
    bool done = undo_record_open(&record, system) && (checking  ? check(&record)
                                                      : undoing ? undo(&record)
                                                                : set_up(&record, force));
    undo_record_close(&record);
    if (system && undoing)
        done &= undo_record_each_user(undo_user);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}

static void follow(const UndoRecord *record, const Place *place, ProxyRoute route, bool quiet) {
    json_t *notes = notes_on(record, place);
    if (!notes)
        return;
    Lead lead = lead_of(place, route.address);
    if (lead == lead_for(route))
        return;
    if (!leads_to_agent(lead)) {
        if (route.fixed)
            printf("Note: %s no longer points at the agent, so browsers may go past it. Run: %s\n",
                   place->name,
                   place->system ? "sudo nearcache setup --system" : "nearcache setup");
        return;
    }
    const char *harm = route.fixed ? "browsers go directly to the internet if the agent stops"
                                   : "browsing stops if the agent does";
    /* Without this variable Chromium keeps off the bus, on which dconf announces changes. */
    bool unheard = place == &gnome_place && getuid() != 0 && !getenv("DBUS_SESSION_BUS_ADDRESS");
    Text error = {0};
    if (place->system && geteuid() != 0)
        printf("Note: only root can change %s, so %s. Run: sudo nearcache anonymous sync\n",
               place->name, harm);
    else if (!point(place, notes, route, &error))
        printf("Note: %s could not be changed (%s), so %s.\n", place->name, text_string(&error),
               harm);
    else if (route.fixed && (place->system || unheard))
        printf("Note: a browser that is open may miss the change to %s. Restart it, or else %s.\n",
               place->name, harm);
    else if (!quiet)
        printf("Changed %s: browsing %s.\n", place->name,
               route.fixed ? "stops if the agent does" : "goes on if the agent stops");
    text_deinit(&error);
}

bool setup_follow_agent(bool quiet) {
    UndoRecord user;
    UndoRecord system;
    undo_record_open(&user, false);
    undo_record_open(&system, true);
    /* The mode is asked for under the lock, so that of two commands the later has the last word. */
    json_t *status = ask_status();
    bool answered = status != NULL;
    ProxyRoute route = route_in(status);
    for (size_t i = 0; answered && strcmp(route.address, "off") != 0 && i < COUNT_OF(places); i++)
        follow(places[i]->system ? &system : &user, places[i], route, quiet);
    if (route.fixed && json_object_size(user.places))
        note_browsers(route.address);
    else if (route.fixed && !quiet && !json_object_size(system.places))
        puts("Note: this desktop is not set up, so browsers may go past the agent. "
             "Run: nearcache setup");
    json_decref(status);
    undo_record_close(&system);
    undo_record_close(&user);
    return answered;
}
