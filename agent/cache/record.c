#include "cache/record.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "base/number.h"
#include "http/date.h"
#include "http/vary.h"

static Id selection_of(const Fields *response, const Key *secret, const Fields *request) {
    Text selection = {0};
    vary_write_selection(response, request, &selection);
    Id id = {{0}};
    if (selection.size)
        id = crypto_tag(secret, "nearcache vary", selection.data, selection.size);
    text_deinit(&selection);
    return id;
}

static void derive(Record *record) {
    Fields *fields = &record->response.fields;
    fields_remove(fields, "Content-Length");
    fields_remove(fields, "Age");
    record->directives = directives_of_response(fields);
    record->lifetime = caching_explicit_lifetime(fields, &record->directives, record->checked_at);
    /* A guess must not hand one user's response to the next. */
    record->guessed = record->lifetime == DIRECTIVE_ABSENT;
    if (record->guessed)
        record->lifetime = record->personal
                               ? 0
                               : min64(record->guess, lifetime_ceiling(fields, record->checked_at));
    if (record->by_digest) {
        record->guessed = false;
        record->lifetime = DELTA_SECONDS_MAX * SECOND;
    }
    text_truncate(&record->field_lines, 0);
    fields_write(fields, &record->field_lines);
}

static void note_exchange(Record *record, const Key *secret, const Exchange *exchange) {
    const Fields *fields = &record->response.fields;
    int64_t delay = max64(exchange->received_at - exchange->asked_at, 0);
    record->checked_at = exchange->asked_at;
    record->base_age = caching_initial_age(&exchange->response->fields, exchange->asked_at,
                                           exchange->received_at) -
                       delay;
    record->selection = selection_of(fields, secret, exchange->request);
    record->personal |= caching_is_personal(exchange->request, fields);
    derive(record);
}

/* Of a 206, these describe the part and not the whole. */
static bool describes_part(Span name) {
    static const char *const names[] = {"Content-Range", "Content-MD5", "Content-Digest"};
    return span_is_any(name, names, COUNT_OF(names));
}

void record_init(Record *record, const Key *secret, const Exchange *exchange, int64_t length) {
    const HttpResponse *response = exchange->response;
    bool partial = response->status == 206;
    *record = (Record){
        .length = length,
        .guess = lifetime_initial(exchange->lifetimes, &response->fields, exchange->received_at),
        .strong = validators_are_strong(&response->fields, exchange->received_at),
    };
    http_response_init(&record->response, partial ? 200 : response->status,
                       span_of(partial ? "OK" : response->reason));
    for (size_t i = 0; i < response->fields.count; i++) {
        const Field *field = &response->fields.items[i];
        if (!partial || !describes_part(field->name))
            fields_add_span(&record->response.fields, field->name, field->value);
    }
    note_exchange(record, secret, exchange);
}

void record_init_by_digest(Record *record, int64_t length, int64_t now) {
    char date[HTTP_DATE_SIZE];
    http_date_format(now, date);
    *record = (Record){
        .length = length, .lineage = 1, .checked_at = now, .strong = true, .by_digest = true};
    http_response_init(&record->response, 200, span_of("OK"));
    fields_add(&record->response.fields, "Date", date);
    fields_add(&record->response.fields, "Content-Type", "application/octet-stream");
    fields_add(&record->response.fields, "X-Content-Type-Options", "nosniff");
    derive(record);
}

void record_copy(Record *copy, const Record *record) {
    *copy = *record;
    http_response_copy(&copy->response, &record->response);
    copy->field_lines = (Text){0};
    text_add_span(&copy->field_lines, text_span(&record->field_lines));
}

void record_deinit(Record *record) {
    http_response_deinit(&record->response);
    text_deinit(&record->field_lines);
}

/* The stored bytes depend on these, so no update changes them. */
static bool is_tied_to_body(const Fields *stored, Span name) {
    if (span_is(name, "ETag"))
        return fields_find(stored, name);
    return describes_part(name) || span_is(name, "Content-Encoding");
}

void record_update(Record *record, const Key *secret, const Exchange *exchange) {
    Fields *stored = &record->response.fields;
    const Fields *news = &exchange->response->fields;
    Fields taken = {0};
    for (size_t i = 0; i < news->count; i++) {
        if (!is_tied_to_body(stored, news->items[i].name))
            fields_add_span(&taken, news->items[i].name, news->items[i].value);
    }
    /* The origin would not set the old cookie again, so neither may the cache. */
    fields_remove(stored, "Set-Cookie");
    fields_remove(stored, "Set-Cookie2");
    for (size_t i = 0; i < taken.count; i++)
        fields_remove_span(stored, taken.items[i].name);
    fields_add_all(stored, &taken);
    fields_deinit(&taken);
    /* An invalidation that seems to lie ahead comes from a clock that has been set back. */
    if (record->invalid_at > exchange->received_at + 1)
        record->invalid_at = 0;
    note_exchange(record, secret, exchange);
}

void record_refresh(Record *record, const Record *fresher) {
    http_response_deinit(&record->response);
    http_response_copy(&record->response, &fresher->response);
    record->checked_at = fresher->checked_at;
    record->base_age = fresher->base_age;
    record->guess = fresher->guess;
    record->invalid_at = max64(record->invalid_at, fresher->invalid_at);
    derive(record);
}

void record_adjust_guess(Record *record, const Lifetimes *lifetimes, int64_t earlier,
                         bool changed) {
    if (!record->guessed)
        return;
    record->guess = lifetime_adjusted(lifetimes, &record->response.fields, earlier, changed,
                                      record->checked_at);
    derive(record);
}

bool record_selected_by(const Record *record, const Key *secret, const Fields *request) {
    Id selection = selection_of(&record->response.fields, secret, request);
    return id_equal(&selection, &record->selection);
}

bool record_is_invalid(const Record *record) {
    return record->checked_at < record->invalid_at;
}

int64_t record_age(const Record *record, int64_t now) {
    return record->base_age + max64(now - record->checked_at, 0);
}

/* After the clock is set back, nobody knows how long the record has been here. */
static bool is_doubtful(const Record *record, int64_t now) {
    return record_is_invalid(record) || record->checked_at > now + SECOND;
}

int64_t record_lifetime_among(const Record *record, int64_t replicas) {
    return lifetime_when_popular(record->lifetime, record->directives.immutable ? 0 : replicas,
                                 record->guessed);
}

Reuse record_reuse(const Record *record, const Demand *demand, int64_t now) {
    if (record->by_digest)
        return REUSE_FRESH;
    if (is_doubtful(record, now))
        return REUSE_NEVER;
    int64_t age = record_age(record, now);
    int64_t lifetime = record->guessed && demand->no_guess ? 0 : record->lifetime;
    /* Only the origin may say that one user's response will do for the next request. */
    if (record->personal && age >= lifetime)
        return REUSE_NEVER;
    Reuse reuse = caching_reuse(&demand->directives, &record->directives, age, lifetime);
    bool due_early = age < lifetime && age >= record_lifetime_among(record, demand->replicas) &&
                     demand->directives.max_stale == DIRECTIVE_ABSENT;
    return reuse == REUSE_FRESH && due_early ? REUSE_ON_ERROR : reuse;
}

size_t record_memory(const Record *record) {
    return record->field_lines.capacity + record->field_lines.size +
           record->response.fields.capacity * 2 * sizeof(Field);
}

static bool fields_agree(const Record *a, const Record *b, const char *name, bool required) {
    const char *first = fields_get(&a->response.fields, name);
    const char *second = fields_get(&b->response.fields, name);
    bool is_missing = !first || !second;
    return (is_missing && !required) || span_alike(span_of(first), span_of(second));
}

bool record_alike(const Record *a, const Record *b) {
    bool lengths_known = a->length != ENDLESS && b->length != ENDLESS;
    /* A 206 may leave out Content-Encoding (RFC 9110, 15.3.7); its length then tells. */
    bool vouched = lengths_known && a->strong && b->strong;
    if (a->response.status != b->response.status)
        return false;
    if (lengths_known && a->length != b->length)
        return false;
    if (!id_equal(&a->selection, &b->selection))
        return false;
    if (!validators_agree(&a->response.fields, &b->response.fields))
        return false;
    return fields_agree(a, b, "Content-Encoding", !vouched) &&
           fields_agree(a, b, "Content-Type", !vouched) && fields_agree(a, b, "Location", true);
}

bool record_same(const Record *a, const Record *b) {
    bool both_strong = a->strong && b->strong;
    return (both_strong || a->lineage == b->lineage) && record_alike(a, b);
}

bool record_stands_in(const Record *record, const Record *other, bool exact, int64_t now) {
    if (record_same(record, other))
        return true;
    if (!record_alike(record, other) || record_is_invalid(other) ||
        other->checked_at < record->invalid_at)
        return false;
    /* An equal ETag is all that a 304 would say. */
    if (fields_get(&record->response.fields, "ETag"))
        return true;
    if (exact || llabs(record->checked_at - other->checked_at) > SAME_MOMENT)
        return false;
    return fields_get(&record->response.fields, "Last-Modified") ||
           record_age(other, now) < other->lifetime;
}

bool record_may_succeed(const Record *later, const Record *record) {
    if (later->checked_at <= record->checked_at || later->length != record->length)
        return false;
    if (later->response.status != record->response.status ||
        !id_equal(&later->selection, &record->selection))
        return false;
    return !record_alike(later, record) && fields_agree(later, record, "Content-Encoding", true);
}

static WireBytes bytes_of(Span span) {
    return (WireBytes){(const uint8_t *)span.data, span.size};
}

static Span span_of_bytes(WireBytes bytes) {
    return bytes.size ? (Span){(const char *)bytes.data, bytes.size} : span_of("");
}

void record_to_offer(const Record *record, int64_t now, PeerOffer *offer) {
    bool known = record->length != ENDLESS;
    offer->status = record->response.status;
    offer->reason = bytes_of(span_of(record->response.reason));
    offer->fields = bytes_of(text_span(&record->field_lines));
    offer->flags = (record->strong ? PEER_OFFER_STRONG : 0) |
                   (known ? PEER_OFFER_LENGTH_KNOWN : 0) |
                   (is_doubtful(record, now) ? PEER_OFFER_INVALID : 0);
    offer->length = known ? record->length : 0;
    offer->selection = (WireBytes){record->selection.bytes, sizeof record->selection.bytes};
    offer->lineage = record->lineage;
    offer->resident = max64(now - record->checked_at, 0);
    offer->age = record_age(record, now);
    offer->origin_rate = record->origin_rate;
    offer->guess = record->guessed ? record->guess : 0;
}

/* Reads the head that both forms share. Deinit `record` if it succeeds. */
static bool read_head(Record *record, const PeerOffer *offer) {
    bool is_final = offer->status >= 200 && offer->status <= 599;
    if (!is_final || offer->status == 206)
        return false;
    if (!offer->selection.size || offer->length >= ENDLESS)
        return false;
    *record = (Record){
        .length = offer->flags & PEER_OFFER_LENGTH_KNOWN ? offer->length : ENDLESS,
        .selection = id_of_bytes(offer->selection.data),
        .lineage = offer->lineage,
        .guess = min64(offer->guess, LIFETIME_GUESS_MAX),
        .origin_rate = min64(offer->origin_rate, 64 * GIB),
        .strong = offer->flags & PEER_OFFER_STRONG,
    };
    http_response_init(&record->response, (int)offer->status, span_of_bytes(offer->reason));
    if (fields_parse(&record->response.fields, span_of_bytes(offer->fields)))
        return true;
    record_deinit(record);
    return false;
}

static bool may_be_offered(const Record *record, int64_t now) {
    Fields nobody = {0};
    if (!caching_may_store(&nobody, &record->response, now))
        return false;
    if (caching_is_personal(&nobody, &record->response.fields))
        return false;
    return http_status_has_body(record->response.status) || record->length == 0;
}

bool record_from_offer(Record *record, const PeerOffer *offer, int64_t now) {
    bool times_agree = offer->resident <= offer->age && offer->resident < now;
    if (offer->fields.size > SHARED_HEAD_SIZE_MAX || offer->reason.size > KIB)
        return false;
    if (!times_agree || !read_head(record, offer))
        return false;
    Fields *fields = &record->response.fields;
    fields_remove_hop_by_hop(fields);
    fields_remove(fields, "Set-Cookie");
    fields_remove(fields, "Set-Cookie2");
    record->checked_at = now - offer->resident;
    record->base_age = min64(offer->age - offer->resident, DELTA_SECONDS_MAX * SECOND);
    /* As with the origin's own response, it is at least as old as its Date says. */
    int64_t date = 0;
    if (http_date_of(fields, "Date", now, &date))
        record->base_age = max64(record->base_age, record->checked_at - date - SECOND);
    record->invalid_at = offer->flags & PEER_OFFER_INVALID ? record->checked_at + 1 : 0;
    record->strong = record->strong && validators_are_strong(fields, now);
    derive(record);
    if (may_be_offered(record, now))
        return true;
    record_deinit(record);
    return false;
}

/* Bit i of the stored flags is member i of these. */
static const size_t stored_flags[] = {
    offsetof(Record, personal), offsetof(Record, kept_home), offsetof(Record, superseded),
    offsetof(Record, secure),   offsetof(Record, by_digest), offsetof(Record, tainted),
    offsetof(Record, verified), offsetof(Record, for_peer),
};

typedef struct {
    PeerOffer head;
    WireBytes secret;
    WireBytes host;
    int64_t checked_at;
    int64_t base_age;
    int64_t invalid_at;
    int64_t flags;
} Stored;

static const WireField stored_fields[] = {
    {1, WIRE_NUMBER, offsetof(Stored, head.status), 0},
    {2, WIRE_BYTES, offsetof(Stored, head.reason), 0},
    {3, WIRE_BYTES, offsetof(Stored, head.fields), 0},
    {4, WIRE_NUMBER, offsetof(Stored, head.flags), 0},
    {5, WIRE_NUMBER, offsetof(Stored, head.length), 0},
    {6, WIRE_BYTES, offsetof(Stored, head.selection), sizeof(Id)},
    {7, WIRE_NUMBER, offsetof(Stored, head.lineage), 0},
    {8, WIRE_NUMBER, offsetof(Stored, head.origin_rate), 0},
    {9, WIRE_BYTES, offsetof(Stored, secret), sizeof(Key)},
    {10, WIRE_BYTES, offsetof(Stored, host), 0},
    {11, WIRE_NUMBER, offsetof(Stored, checked_at), 0},
    {12, WIRE_NUMBER, offsetof(Stored, base_age), 0},
    {13, WIRE_NUMBER, offsetof(Stored, invalid_at), 0},
    {14, WIRE_NUMBER, offsetof(Stored, flags), 0},
    {15, WIRE_NUMBER, offsetof(Stored, head.guess), 0},
};
static const WireSchema stored_schema = WIRE_SCHEMA(stored_fields);

void record_encode(const Record *record, const Key *secret, const char *host, Text *out) {
    Stored stored = {
        .secret = {secret->bytes, sizeof secret->bytes},
        .host = bytes_of(span_of(host)),
        .checked_at = record->checked_at,
        .base_age = record->base_age,
        .invalid_at = record->invalid_at,
    };
    for (size_t i = 0; i < COUNT_OF(stored_flags); i++)
        stored.flags |= (int64_t) * (const bool *)((const char *)record + stored_flags[i]) << i;
    record_to_offer(record, record->checked_at, &stored.head);
    char *room = text_reserve(out, wire_encode(&stored_schema, &stored, NULL));
    text_commit(out, wire_encode(&stored_schema, &stored, (uint8_t *)room));
}

bool record_decode(Record *record, Key *secret, char **host, WireBytes in) {
    Stored stored = {0};
    if (!wire_decode(&stored_schema, in, &stored) || !stored.secret.size ||
        !read_head(record, &stored.head))
        return false;
    memcpy(secret->bytes, stored.secret.data, sizeof secret->bytes);
    *host = span_copy(span_of_bytes(stored.host));
    record->checked_at = stored.checked_at;
    record->base_age = stored.base_age;
    record->invalid_at = stored.invalid_at;
    for (size_t i = 0; i < COUNT_OF(stored_flags); i++)
        *(bool *)((char *)record + stored_flags[i]) = stored.flags >> i & 1;
    derive(record);
    return true;
}
