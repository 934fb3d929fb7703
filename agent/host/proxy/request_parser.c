#include "host/proxy/request_parser.h"

#include "base/alloc.h"
#include "base/limits.h"

static int on_name(llhttp_t *llhttp, const char *data, size_t size) {
    RequestParser *parser = OWNER_OF(llhttp, RequestParser, llhttp);
    parser->name = (Span){data, size};
    parser->value = span_of("");
    return HPE_OK;
}

static int on_value(llhttp_t *llhttp, const char *data, size_t size) {
    OWNER_OF(llhttp, RequestParser, llhttp)->value = (Span){data, size};
    return HPE_OK;
}

static int on_field_complete(llhttp_t *llhttp) {
    RequestParser *parser = OWNER_OF(llhttp, RequestParser, llhttp);
    if (!parser->head_done && parser->request.fields.count <= FIELD_COUNT_MAX)
        fields_add_span(&parser->request.fields, parser->name, parser->value);
    return HPE_OK;
}

static int on_head_complete(llhttp_t *llhttp) {
    RequestParser *parser = OWNER_OF(llhttp, RequestParser, llhttp);
    bool chunked = llhttp->flags & F_CHUNKED;
    parser->head_done = true;
    parser->keep_alive = llhttp_should_keep_alive(llhttp);
    parser->request.has_body = chunked || (llhttp->flags & F_CONTENT_LENGTH);
    parser->request.body_length =
        chunked || llhttp->content_length >= ENDLESS ? ENDLESS : (int64_t)llhttp->content_length;
    parser->body_follows = parser->request.body_length > 0;
    return HPE_OK;
}

static int on_body(llhttp_t *llhttp, const char *data, size_t size) {
    text_append(OWNER_OF(llhttp, RequestParser, llhttp)->body, data, size);
    return HPE_OK;
}

static int on_complete(llhttp_t *llhttp) {
    (void)llhttp;
    return HPE_PAUSED;
}

static const llhttp_settings_t settings = {
    .on_header_field = on_name,
    .on_header_value = on_value,
    .on_header_value_complete = on_field_complete,
    .on_headers_complete = on_head_complete,
    .on_body = on_body,
    .on_message_complete = on_complete,
};

static ParseResult refuse(RequestParser *parser, int status, const char *cause) {
    parser->failure = failure_of(status, "bad-request", "The request cannot be read: %s.", cause);
    http_request_deinit(&parser->request);
    return PARSE_FAILED;
}

/* With the CR that ends the line. */
static bool is_version(Span text) {
    if (text.size != strlen("HTTP/1.1\r") || memcmp(text.data, "HTTP/", 5) != 0)
        return false;
    bool is_number =
        ascii_is_digit(text.data[5]) && text.data[6] == '.' && ascii_is_digit(text.data[7]);
    return is_number && text.data[8] == '\r';
}

/* llhttp knows only a fixed list of methods, and refuses raw UTF-8 in a target. So the request line
 * is read here, and llhttp is shown a plain one in its place. `line` may be only its beginning. */
static ParseResult check_line(RequestParser *parser, Span line, bool whole) {
    bool has_space = span_has(line, ' ');
    Span method = span_cut(&line, ' ');
    bool is_method = http_is_token(method) && method.size <= METHOD_SIZE_MAX;
    if (!is_method || (whole && !has_space))
        return refuse(parser, 400,
                      "it does not begin with a method (this proxy speaks plain HTTP)");
    Span target = span_cut(&line, ' ');
    if (target.size > TARGET_SIZE_MAX)
        return refuse(parser, 414, "its URL is longer than 64 KiB");
    if (!whole)
        return PARSE_MORE;
    if (!is_version(line) || !target.size || span_has(target, '\0'))
        return refuse(parser, 400, "its first line is not a method, a URL and an HTTP version");
    if (line.data[5] != '1')
        return refuse(parser, line.data[5] == '0' ? 400 : 505,
                      "only HTTP/1.0 and HTTP/1.1 are spoken here");
    parser->request.minor_version = line.data[7] != '0';
    parser->line_checked = true;
    return PARSE_DONE;
}

static ParseResult check_framing(RequestParser *parser) {
    const HttpRequest *request = &parser->request;
    size_t hosts = fields_count_of(&request->fields, "Host");
    size_t codings = fields_count_of(&request->fields, "Transfer-Encoding");
    if (request->fields.count > FIELD_COUNT_MAX)
        return refuse(parser, 431, "it has more than 512 header fields");
    bool needs_host = request->minor_version && !http_method_is(request, "CONNECT");
    if (hosts > 1 || (!hosts && needs_host))
        return refuse(parser, 400, "it needs exactly one Host field");
    Span coding = span_of(fields_get(&request->fields, "Transfer-Encoding"));
    bool is_just_chunked = codings == 1 && request->minor_version && span_is(coding, "chunked");
    if (codings && !is_just_chunked)
        return refuse(parser, 400, "its Transfer-Encoding is not just HTTP/1.1's chunked");
    if (!codings && request->body_length == ENDLESS)
        return refuse(parser, 400, "its Content-Length is too large");
    return PARSE_DONE;
}

static ParseResult parse_whole_head(RequestParser *parser, Span head) {
    Span line = span_cut(&head, '\n');
    parser->request.method = span_copy(span_cut(&line, ' '));
    parser->request.target = span_copy(span_cut(&line, ' '));
    const char *plain = parser->request.minor_version ? "PUT / HTTP/1.1\r\n" : "PUT / HTTP/1.0\r\n";
    llhttp_init(&parser->llhttp, HTTP_REQUEST, &settings);
    llhttp_execute(&parser->llhttp, plain, strlen(plain));
    llhttp_errno_t error = llhttp_execute(&parser->llhttp, head.data, head.size);
    if (error != HPE_OK && error != HPE_PAUSED)
        return refuse(parser, 400, llhttp_get_error_reason(&parser->llhttp));
    return parser->head_done ? check_framing(parser) : refuse(parser, 400, "its head is malformed");
}

ParseResult request_parser_head(RequestParser *parser, Span input, size_t *used) {
    if (!parser->line_checked) {
        Span rest = input;
        bool whole = span_has(input, '\n');
        if (check_line(parser, span_cut(&rest, '\n'), whole) == PARSE_FAILED)
            return PARSE_FAILED;
    }
    const char *end = input.data + (input.size < HEAD_SIZE_MAX ? input.size : HEAD_SIZE_MAX);
    for (const char *at = input.data + parser->scanned;
         parser->line_checked && (at = memchr(at, '\n', (size_t)(end - at))); at++) {
        if (at[-1] != '\r')
            return refuse(parser, 400, "a line ends without CR");
        if (at[-2] == '\n') {
            *used = (size_t)(at + 1 - input.data);
            return parse_whole_head(parser, (Span){input.data, *used});
        }
        if (at + 1 < end && at[1] == ':')
            return refuse(parser, 400, "a header field has no name");
        /* llhttp would join a folded line to the one before. */
        if (at + 1 < end && (at[1] == ' ' || at[1] == '\t'))
            return refuse(parser, 400, "a header field is folded over lines");
        parser->scanned = (size_t)(at - input.data);
    }
    if (input.size >= HEAD_SIZE_MAX)
        return refuse(parser, 431, "its head is larger than 128 KiB");
    return PARSE_MORE;
}

ParseResult request_parser_body(RequestParser *parser, Span input, size_t *used, Text *body) {
    size_t before = body->size;
    parser->body = body;
    llhttp_errno_t error = llhttp_execute(&parser->llhttp, input.data, input.size);
    *used = error == HPE_PAUSED ? (size_t)(llhttp_get_error_pos(&parser->llhttp) - input.data)
                                : input.size;
    parser->framing_size = body->size > before ? 0 : parser->framing_size + *used;
    if (error != HPE_OK && error != HPE_PAUSED)
        return refuse(parser, 400, llhttp_get_error_reason(&parser->llhttp));
    if (parser->framing_size > HEAD_SIZE_MAX)
        return refuse(parser, 400, "its chunk extensions or trailers do not end");
    parser->body_follows = error != HPE_PAUSED;
    return parser->body_follows ? PARSE_MORE : PARSE_DONE;
}
