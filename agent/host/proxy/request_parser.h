/* Reads one request for client.c: its head once it is all there, then its body as it comes. It does
 * no I/O, and refuses a request whose length could be read in two ways. */
#pragma once

#include "http/message.h"
#include "http/page.h"

#include <llhttp.h>

typedef enum {
    PARSE_MORE,
    PARSE_DONE,
    PARSE_FAILED
} ParseResult;

/* Zeroed before each request. */
typedef struct {
    llhttp_t llhttp;
    HttpRequest request; /* the caller takes or deinits it after PARSE_DONE */
    Failure failure;
    bool keep_alive;
    bool body_follows;

    size_t scanned;
    bool line_checked;
    bool head_done;
    Span name;
    Span value;
    Text *body;
    size_t framing_size; /* since the last byte of the body */
} RequestParser;

/* `input` starts at the request, and is longer at each call. `used` is set when it is done. */
ParseResult request_parser_head(RequestParser *parser, Span input, size_t *used);
/* Appends to `body`. */
ParseResult request_parser_body(RequestParser *parser, Span input, size_t *used, Text *body);
