/* A place where a desktop or a browser keeps its proxy setting. setup.c lists them. */
#pragma once

#include "cli/setup/proxy_route.h"

#include <jansson.h>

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
    bool (*point)(const Place *place, const json_t *notes, ProxyRoute route, Text *error);
    /* `intact` is false if somebody has chosen another setting since, which then stays. */
    bool (*restore)(const Place *place, const json_t *notes, bool intact, Text *error);
};
