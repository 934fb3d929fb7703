/* The origin of a replay: every object that has been asked for, as it is now. */
#pragma once

#include "sim/trace.h"
#include "sim/world.h"

typedef struct {
    TableItem item;
    List member;
    int64_t serial;
    char *type;
    ReuseRule rule;
    int64_t size;
    int64_t version;
    int64_t modified_at;
    int64_t requests;
    int64_t fetched_for_peers; /* bodies whose askers have not had them yet */
    int64_t fetched_version;   /* the newest whose body has come from the origin, or -1 */
} SiteObject;

typedef struct {
    bool no_expiry; /* every object stays as it first was, and may be cached for ever */
    Table objects;
    List all;
    Text name;
} Site;

void site_init(Site *site, bool no_expiry);
void site_deinit(Site *site);

/* Brings the object up to date with what `access` says of it. */
SiteObject *site_publish(Site *site, const Access *access);
/* The URL must have been published. Returns its object. */
SiteObject *site_answer(Site *site, const OriginRequest *request, int64_t now,
                        OriginAnswer *answer);
/* The version that a response with these fields is of, or -1. */
int64_t site_version_of(const Fields *response);
