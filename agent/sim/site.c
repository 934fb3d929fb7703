#include "sim/site.h"

#include "base/crypto.h"
#include "cache/portal.h"
#include "http/date.h"
#include "http/validators.h"

#include <assert.h>

void site_init(Site *site, bool no_expiry) {
    *site = (Site){.no_expiry = no_expiry};
    table_init(&site->objects, 0);
    list_init(&site->all);
}

void site_deinit(Site *site) {
    LIST_EACH (object, &site->all, SiteObject, member) {
        free(object->type);
        free(object);
    }
    table_deinit(&site->objects);
    text_deinit(&site->name);
}

/* A page under a file's name would be taken for a captive portal's, and never stored. */
static char *harmless_type(const Access *access) {
    Url url;
    HttpResponse response;
    http_response_init(&response, 200, span_of("OK"));
    fields_add_span(&response.fields, span_of("Content-Type"), access->type);
    bool suspected = !url_parse(&url, access->url) && portal_suspected(&url, &response);
    http_response_deinit(&response);
    Text type = {0};
    text_add_printable(&type, suspected ? span_of("application/octet-stream") : access->type);
    return text_take(&type);
}

SiteObject *site_publish(Site *site, const Access *access) {
    Id id = crypto_md5(access->url.data, access->url.size);
    SiteObject *object = TABLE_FIND(&site->objects, &id, SiteObject, item);
    if (object && site->no_expiry)
        return object;
    if (!object) {
        object = NEW(SiteObject);
        *object = (SiteObject){
            .item.key = id,
            .serial = (int64_t)site->objects.count,
            .type = harmless_type(access),
            .rule = site->no_expiry ? REUSE_RULE_FOR_EVER : access->rule,
            .fetched_version = -1,
        };
        table_insert(&site->objects, &object->item);
        list_append(&site->all, &object->member);
    }
    object->size = access->size;
    object->version = access->version;
    object->modified_at = access->modified_at;
    return object;
}

static void add_date(Fields *fields, const char *name, int64_t time) {
    char date[HTTP_DATE_SIZE];
    http_date_format(time, date);
    fields_add(fields, name, date);
}

static void describe(const SiteObject *object, int64_t now, Fields *fields) {
    add_date(fields, "Date", now);
    add_date(fields, "Last-Modified", object->modified_at);
    char *tag =
        string_printf("\"%lld-%lld\"", (long long)object->version, (long long)object->serial);
    fields_add(fields, "ETag", tag);
    free(tag);
    fields_add(fields, "Content-Type", object->type);
    if (object->rule == REUSE_RULE_FOR_EVER)
        fields_add(fields, "Cache-Control", "max-age=2147483647, immutable");
    if (object->rule == REUSE_RULE_NO_STORE)
        fields_add(fields, "Cache-Control", "no-store");
}

int64_t site_version_of(const Fields *response) {
    Span tag = span_from(span_of(fields_get(response, "ETag")), 1);
    return span_number(span_cut(&tag, '-'), ENDLESS);
}

SiteObject *site_answer(Site *site, const OriginRequest *request, int64_t now,
                        OriginAnswer *answer) {
    text_truncate(&site->name, 0);
    url_write_normal(request->url, &site->name);
    Id id = crypto_md5(site->name.data, site->name.size);
    SiteObject *object = TABLE_FIND(&site->objects, &id, SiteObject, item);
    assert(object);
    OriginHead *head = &answer->head;
    http_response_init(&head->response, 200, span_of("OK"));
    describe(object, now, &head->response.fields);
    if (conditions_unmodified(request->fields, &head->response.fields, now)) {
        head->response.status = 304;
        head->length = ENDLESS;
        return object;
    }
    uint64_t state = (uint64_t)object->serial << 32 ^ (uint64_t)object->version;
    answer->pattern = (Pattern){.seed = chance_next(&state)};
    answer->part = (Extent){0, object->size};
    head->framing = FRAMING_LENGTH;
    head->length = object->size;
    return object;
}
