/* `nearcache setup`: the places where a desktop keeps its proxy setting, and the record from which
 * a change to them is taken back. */
#pragma once

#include "base/text.h"

#include <jansson.h>

/* The setting in force in one place. A zeroed one means no proxy. */
typedef struct {
    Text http; /* [USER:PASSWORD@]HOST:PORT, as is the next */
    Text https;
    Text script;    /* a PAC file's URL */
    Text bypass;    /* hosts, other than this computer, that are reached without the proxy */
    Text foreign;   /* what no parent proxy can stand for, such as "a SOCKS proxy" */
    bool forbidden; /* a policy says to use no proxy */
} ProxySetting;

void proxy_setting_deinit(ProxySetting *proxy);
/* Reads a proxy as desktops and shells spell it into `field`, a member of `proxy`. */
void proxy_read_server(ProxySetting *proxy, Text *field, Span server);
/* Hosts with commas, semicolons or blanks between. */
void proxy_read_bypass(ProxySetting *proxy, Span hosts);
/* The first reason stays. */
void proxy_set_foreign(ProxySetting *proxy, const char *what);
void proxy_read_environment(ProxySetting *proxy);
/* HOST:PORT, without the credentials. */
const char *proxy_endpoint(const char *server);
bool proxy_is_set(const ProxySetting *proxy);

/* How a place points at the agent. */
typedef struct {
    const char *address; /* HOST:PORT */
    bool fixed;          /* with no way round the agent; otherwise by its PAC file */
} Route;

#define ROUTE_SCRIPT "http://%s/proxy.pac"

bool route_is_taken(Route route, const ProxySetting *proxy);
/* Without brackets. The caller frees it. */
char *route_host(Route route);
const char *route_port(Route route);

/* `notes` is the place's part of the record. After a failure `error` says why. */
typedef struct Place Place;
struct Place {
    const char *name;
    bool system;           /* root's, for every user */
    const char *directory; /* of a Chromium's policies */
    const char *const *programs;
    bool (*exists)(const Place *place);
    void (*read)(const Place *place, ProxySetting *proxy);
    /* Notes what is there, and changes nothing. */
    bool (*remember)(const Place *place, json_t *notes, Text *error);
    bool (*point)(const Place *place, const json_t *notes, Route route, Text *error);
    /* `intact` is false if somebody has chosen another setting since, which then stays. */
    bool (*restore)(const Place *place, const json_t *notes, bool intact, Text *error);
};

extern const Place place_gnome;
extern const Place place_kde;
extern const Place place_chromium;
extern const Place place_chromium_browser;
extern const Place place_chrome;
extern const Place place_firefox;

/* Whether XDG_CURRENT_DESKTOP lists the name. */
bool desktop_is(const char *name);
/* Whether programs that are run now reach the user's session bus. */
bool desktop_find_bus(void);

/* What was changed for one user, or for the system. Other commands wait while it is open. */
typedef struct {
    bool system;
    char *path;
    int lock;
    json_t *content;
    json_t *places; /* within `content`: each place's notes, by its name */
} UndoRecord;

/* No file is an empty record. These print why they fail. Close the record in either case. */
bool undo_record_open(UndoRecord *record, bool system);
bool undo_record_save(UndoRecord *record);
void undo_record_close(UndoRecord *record);
/* Calls `action` in a process of each user who has a record. */
bool undo_record_each_user(bool (*action)(void));

/* Directories that are made for a file, and go with it. */
int directories_missing(const char *path);
bool directories_make(const char *path, unsigned mode);

/* The proxy that the agent is to use in the desktop's stead. */
typedef struct {
    const char *agent; /* HOST:PORT */
    Text server;
    const char *source;
    Text losses;   /* lines on what cannot be carried over */
    Text warnings; /* lines on what is carried over in part */
} Handover;

void handover_deinit(Handover *handover);
void handover_add(Handover *handover, const char *source, const ProxySetting *proxy);
/* Compares it with what the agent has. Call it after the last handover_add. */
void handover_check(Handover *handover, const json_t *status);
bool handover_make(const Handover *handover, const json_t *status, UndoRecord *record);
void handover_undo(UndoRecord *record);

/* Brings the places that are set up into line with the agent's anonymous-only mode, and prints a
 * line that starts with "Note:" for each where that cannot be done. */
bool setup_follow_agent(bool quiet);
