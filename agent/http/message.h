/* The heads of requests and responses, and how a response's body ends.
 *
 * A head owns its strings and fields. Framing that contradicts itself is an error, never a guess.
 * The proxy makes heads, and node/ and cache/ read them. */
#pragma once

#include "http/fields.h"

typedef struct {
    char *method;
    char *target;
    int minor_version;
    Fields fields;
    bool intercepted;    /* it came inside TLS, for a host that the user has listed */
    bool for_peer;       /* it must not reach a private address */
    bool has_body;       /* also an empty one that the client declared */
    int64_t body_length; /* ENDLESS when chunked */
} HttpRequest;

typedef struct {
    int status;
    bool is_http10;
    char *reason;
    Fields fields;
} HttpResponse;

/* How a response's body ends (RFC 9112, 6.3). */
typedef enum {
    FRAMING_NONE,
    FRAMING_LENGTH,
    FRAMING_CHUNKED,
    FRAMING_CLOSE,
} Framing;

void http_request_deinit(HttpRequest *request);
void http_request_copy(HttpRequest *copy, const HttpRequest *request);
bool http_method_is(const HttpRequest *request, const char *method);
bool http_method_is_safe(const char *method);
bool http_method_is_idempotent(const char *method);

void http_response_deinit(HttpResponse *response);
void http_response_copy(HttpResponse *copy, const HttpResponse *response);
/* The reason phrase is kept printable. */
void http_response_init(HttpResponse *response, int status, Span reason);
/* Reads a whole head. Returns what is wrong with it, or NULL; deinit `response` either way. */
const char *http_response_parse(HttpResponse *response, Span head);
/* Returns how the framing contradicts itself, or NULL. `length` is ENDLESS if none is declared. */
const char *http_response_framing(const HttpResponse *response, bool answers_head, Framing *framing,
                                  int64_t *length);

bool http_status_has_body(int status);
/* By its fields. A web page can change `User-Agent`, but not `Origin` or `Sec-Fetch-Mode`. */
bool http_request_is_from_browser(const Fields *request);
/* Whether a client would follow its Location. */
bool http_status_is_redirect(int status);
/* For the statuses that the agent itself gives. */
const char *http_status_reason(int status);
/* Content-Type without its parameters. */
Span http_media_type(const Fields *fields);
