/* A response's head, a blank line and a request's fields, through every reader of header values. */
#include "fuzz.h"

#include "cache/portal.h"
#include "cache/record.h"
#include "http/date.h"
#include "http/integrity.h"
#include "http/packing.h"
#include "http/range.h"
#include "http/validators.h"
#include "node/node.h"

static void read_ranges(const Fields *request, const Fields *response, int64_t length) {
    Extents parts = {0};
    if (ranges_resolve(request, length, &parts) == RANGES_SATISFIABLE) {
        for (size_t i = 0; i < parts.count; i++)
            require(0 <= parts.items[i].start && parts.items[i].start < parts.items[i].end &&
                    parts.items[i].end <= length);
    }
    extents_deinit(&parts);
    Extent part;
    if (content_range_parse(response, &part, &length))
        require(0 <= part.start && part.start < part.end && part.end <= length);
}

static void pack_and_unpack(const Record *record) {
    Text packed = {0};
    Text lines = {0};
    fields_pack(&record->response.fields, &packed);
    if (record->field_lines.size <= SHARED_HEAD_SIZE_MAX)
        require(fields_unpack(text_span(&packed), &lines) &&
                span_equal(text_span(&lines), text_span(&record->field_lines)));
    text_deinit(&packed);
    text_deinit(&lines);
}

static void keep(const Fields *request, const HttpResponse *response, int64_t length) {
    NodeConfig config = node_config_default();
    Key secret = {{0}};
    Exchange exchange = {request, response, FUZZ_NOW - 10, FUZZ_NOW, &config.lifetimes};
    Record record;
    record_init(&record, &secret, &exchange, length);
    record_reuse(&record, &(Demand){directives_of_request(request), false, 3}, FUZZ_NOW + HOUR);
    record_selected_by(&record, &secret, request);
    record_update(&record, &secret, &exchange);
    pack_and_unpack(&record);
    Text stored = {0};
    record_encode(&record, &secret, "host", &stored);
    Record back;
    char *host = NULL;
    if (record_decode(&back, &secret, &host, wire_text(&stored))) {
        require(back.personal == record.personal && back.length == record.length);
        record_deinit(&back);
        free(host);
    }
    text_deinit(&stored);
    record_deinit(&record);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Span input = span_of_input(data, size);
    const char *blank = memmem(input.data, size, "\n\n", 2);
    Span head = {input.data, blank ? (size_t)(blank - input.data) + 1 : size};
    Fields request = {0};
    fields_parse(&request, span_from(input, head.size));
    HttpResponse response;
    Framing framing = FRAMING_NONE;
    int64_t length = 0;
    if (!http_response_parse(&response, head) &&
        !http_response_framing(&response, false, &framing, &length)) {
        const Fields *fields = &response.fields;
        read_ranges(&request, fields, length == ENDLESS ? 1000 : length);
        conditions_unmodified(&request, fields, FUZZ_NOW);
        conditions_allow_range(&request, fields, validators_are_strong(fields, FUZZ_NOW), FUZZ_NOW);
        conditions_confirm(&request, fields, fields);
        directives_withhold(fields, span_of("Set-Cookie"));
        integrity_of_response(fields, &(Digest){0});
        Url url;
        url_parse(&url, span_of("http://origin.test/file.deb"));
        portal_suspected(&url, &response);
        fields_remove_hop_by_hop(&response.fields);
        if (caching_may_store(&request, &response, FUZZ_NOW))
            keep(&request, &response, length);
    }
    http_response_deinit(&response);
    fields_deinit(&request);
    return 0;
}
