/* All that is known of a cached response but its body, with the forms in which that is stored and
 * offered.
 *
 * The members from `directives` on follow from the others, so the head changes only through these
 * functions. Times are milliseconds of wall clock. node/ keeps a record for each version of an
 * object. */
#pragma once

#include "base/crypto.h"
#include "cache/lifetime.h"
#include "http/caching.h"
#include "http/validators.h"
#include "proto/peer.h"

typedef struct {
    /* As for the whole body: no Content-Length, Content-Range, Age or hop-by-hop field. */
    HttpResponse response;
    int64_t length;      /* ENDLESS until known */
    Id selection;        /* of the request that it answers; zero without Vary */
    int64_t lineage;     /* drawn when the origin sent the body; copies keep it */
    int64_t checked_at;  /* when the origin was last asked */
    int64_t base_age;    /* its age at that time */
    int64_t invalid_at;  /* it needs validation if it was checked before this */
    int64_t origin_rate; /* bytes a second, or 0 */
    int64_t guess;       /* its lifetime, if the origin gives none */
    bool strong;         /* judged once, since a later Date would make a weak date look strong */
    bool personal;
    bool kept_home;  /* its origin is local, or it was fetched in anonymous-only mode */
    bool secure;     /* of an https URL */
    bool by_digest;  /* named by its digest, so it never changes; the head is the agent's own */
    bool tainted;    /* some of it rests on a peer's word */
    bool verified;   /* the whole body has a digest that the origin gave */
    bool for_peer;   /* nobody on this desktop asked for it */
    bool superseded; /* kept only for those who are still reading it */

    Directives directives;
    int64_t lifetime;
    bool guessed;     /* the origin gave no lifetime */
    Text field_lines; /* response.fields, written out */
} Record;

/* One request to the origin and its answer. */
typedef struct {
    const Fields *request;
    const HttpResponse *response;
    int64_t asked_at;
    int64_t received_at;
    const Lifetimes *lifetimes;
} Exchange;

/* What a request asks of a copy. */
typedef struct {
    Directives directives;
    bool no_guess;    /* no guessed lifetime will do */
    int64_t replicas; /* by which a lifetime is shortened; 0 if the origin cannot be asked */
} Demand;

/* `secret` is always the key of the record's URL. */
void record_init(Record *record, const Key *secret, const Exchange *exchange, int64_t length);
/* A safe minimum of a head, for a body that is named by its digest. */
void record_init_by_digest(Record *record, int64_t length, int64_t now);
void record_copy(Record *copy, const Record *record);
void record_deinit(Record *record);
/* Takes in a later word from the origin on the same version (RFC 9111, 3.2). */
void record_update(Record *record, const Key *secret, const Exchange *exchange);
/* Takes the head and age of a peer's copy of the same version. */
void record_refresh(Record *record, const Record *fresher);

/* A check has found the object, whose guessed lifetime was `earlier`, changed or not. */
void record_adjust_guess(Record *record, const Lifetimes *lifetimes, int64_t earlier, bool changed);

bool record_selected_by(const Record *record, const Key *secret, const Fields *request);
bool record_is_invalid(const Record *record);
int64_t record_age(const Record *record, int64_t now);
int64_t record_lifetime_among(const Record *record, int64_t replicas);
Reuse record_reuse(const Record *record, const Demand *demand, int64_t now);
size_t record_memory(const Record *record);

/* Nothing in the two heads says that the bodies differ. */
bool record_alike(const Record *a, const Record *b);
/* They are one version: a strong validator says so, or both descend from one response. */
bool record_same(const Record *a, const Record *b);
/* The body of `other` may be delivered under the head of `record`, though it may not be the very
 * same bytes. `exact` rules out what only freshness would allow. */
bool record_stands_in(const Record *record, const Record *other, bool exact, int64_t now);

/* Whether `later` is a newer response to the same request that only its validator tells from
 * `record`, as when each server of a farm has its own. */
bool record_may_succeed(const Record *later, const Record *record);

/* The stored form (docs/internals/store.md). */
void record_encode(const Record *record, const Key *secret, const char *host, Text *out);
/* The caller frees `host` if this succeeds. */
bool record_decode(Record *record, Key *secret, char **host, WireBytes in);

/* `offer` points into the record. */
void record_to_offer(const Record *record, int64_t now, PeerOffer *offer);
/* False for what no honest peer offers. Drops every field that a peer may not give. */
bool record_from_offer(Record *record, const PeerOffer *offer, int64_t now);
