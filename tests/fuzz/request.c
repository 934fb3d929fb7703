/* A client's request, arriving in pieces. */
#include "fuzz.h"

#include "host/proxy/request_parser.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Span input = span_of_input(data, size);
    RequestParser parser = {0};
    ParseResult result = PARSE_MORE;
    size_t used = 0;
    size_t step = 1 + size % 97;
    for (size_t arrived = 0; result == PARSE_MORE && arrived < size;) {
        arrived = arrived + step < size ? arrived + step : size;
        result = request_parser_head(&parser, (Span){input.data, arrived}, &used);
    }
    if (result == PARSE_DONE) {
        require(used <= size && http_is_token(span_of(parser.request.method)));
        for (size_t i = 0; i < parser.request.fields.count; i++)
            require(http_is_token(parser.request.fields.items[i].name));
    }
    Text body = {0};
    bool has_body = result == PARSE_DONE && parser.body_follows;
    for (Span rest = span_from(input, used); has_body && rest.size; rest = span_from(rest, used))
        has_body =
            request_parser_body(&parser, (Span){rest.data, rest.size < step ? rest.size : step},
                                &used, &body) == PARSE_MORE;
    require(body.size <= size);
    text_deinit(&body);
    http_request_deinit(&parser.request);
    return 0;
}
