#include "http/validators.h"

#include "base/limits.h"
#include "http/date.h"

bool etag_is_strong(const char *etag) {
    Span tag = span_of(etag);
    return tag.size > 2 && span_starts(tag, "\"") && span_ends(tag, "\"");
}

static Span opaque_part(Span etag) {
    return etag.size > 2 && memcmp(etag.data, "W/", 2) == 0 ? span_from(etag, 2) : etag;
}

bool etags_match_weakly(Span a, Span b) {
    return a.size && span_equal(opaque_part(a), opaque_part(b));
}

static Span value_of(const Fields *fields, const char *name) {
    return span_of(fields_get(fields, name));
}

bool validators_present(const Fields *response, int64_t now) {
    int64_t modified = 0;
    return value_of(response, "ETag").size ||
           http_date_of(response, "Last-Modified", now, &modified);
}

bool validators_are_strong(const Fields *response, int64_t now) {
    const char *etag = fields_get(response, "ETag");
    if (etag)
        return etag_is_strong(etag) && fields_count_of(response, "ETag") == 1;
    int64_t modified = 0;
    int64_t date = 0;
    return http_date_of(response, "Last-Modified", now, &modified) &&
           http_date_of(response, "Date", now, &date) && date - modified >= SECOND;
}

const char *validators_for_range(const Fields *response) {
    const char *etag = fields_get(response, "ETag");
    return etag ? etag : fields_get(response, "Last-Modified");
}

bool validators_agree(const Fields *a, const Fields *b) {
    Span etag = value_of(a, "ETag");
    Span modified_a = value_of(a, "Last-Modified");
    Span modified_b = value_of(b, "Last-Modified");
    if (!span_equal(etag, value_of(b, "ETag")))
        return false;
    bool both_dated = modified_a.size && modified_b.size;
    return span_equal(modified_a, modified_b) || (etag.size && !both_dated);
}

bool conditions_present(const Fields *request) {
    return fields_get(request, "If-None-Match") || fields_get(request, "If-Modified-Since");
}

bool conditions_unmodified(const Fields *request, const Fields *stored, int64_t now) {
    if (fields_get(request, "If-None-Match")) {
        Members tags = fields_members(request, span_of("If-None-Match"));
        for (Span tag; members_next(&tags, &tag);) {
            if (span_is(tag, "*") || etags_match_weakly(tag, value_of(stored, "ETag")))
                return true;
        }
        return false;
    }
    int64_t since = 0;
    int64_t modified = 0;
    if (!http_date_of(request, "If-Modified-Since", now, &since))
        return false;
    bool is_dated = http_date_of(stored, "Last-Modified", now, &modified) ||
                    http_date_of(stored, "Date", now, &modified);
    return is_dated && modified <= since;
}

bool conditions_allow_range(const Fields *request, const Fields *stored, bool strong, int64_t now) {
    const char *condition = fields_get(request, "If-Range");
    if (!condition)
        return true;
    if (etag_is_strong(condition))
        return span_equal(span_of(condition), value_of(stored, "ETag"));
    int64_t asked = 0;
    int64_t modified = 0;
    int64_t date = 0;
    if (!http_date_parse(condition, now, &asked) ||
        !http_date_of(stored, "Last-Modified", now, &modified) || asked != modified)
        return false;
    if (strong)
        return true;
    return fields_get(stored, "ETag") && http_date_of(stored, "Date", now, &date) &&
           date - modified >= SECOND;
}

void conditions_replace(Fields *request, const Fields *stored) {
    fields_remove(request, "If-None-Match");
    fields_remove(request, "If-Modified-Since");
    if (value_of(stored, "ETag").size)
        fields_add(request, "If-None-Match", fields_get(stored, "ETag"));
    if (value_of(stored, "Last-Modified").size)
        fields_add(request, "If-Modified-Since", fields_get(stored, "Last-Modified"));
}

bool conditions_confirm(const Fields *request, const Fields *not_modified, const Fields *stored) {
    Span etag = value_of(stored, "ETag");
    Span modified = value_of(stored, "Last-Modified");
    Span new_etag = value_of(not_modified, "ETag");
    Span new_modified = value_of(not_modified, "Last-Modified");
    if (new_etag.size && etag.size)
        return etags_match_weakly(new_etag, etag);
    if (fields_get(request, "If-None-Match"))
        return fields_count_of(request, "If-None-Match") == 1 &&
               etags_match_weakly(value_of(request, "If-None-Match"), etag);
    return modified.size &&
           span_equal(new_modified.size ? new_modified : value_of(request, "If-Modified-Since"),
                      modified);
}
