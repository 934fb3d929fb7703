#include "host/proxy/responses.h"

#include "base/alloc.h"
#include "http/message.h"

const char responses_relay_fields[] =
    "Via: 1.1 nearcache\r\nCache-Status: nearcache; fwd=bypass\r\n";

void responses_write_failure(Stream *stream, const Loop *loop, const Failure *failure) {
    Text head = {0};
    Text body = {0};
    text_printf(&head, "HTTP/1.1 %d %s\r\n", failure->status, http_status_reason(failure->status));
    page_write_failure(failure, env_wall(&loop->env), &head, &body);
    text_printf(&head, "Content-Length: %zu\r\nConnection: close\r\n\r\n%s", body.size, body.data);
    stream_write_copy(stream, text_span(&head));
    text_deinit(&head);
    text_deinit(&body);
}

void responses_write_established(Stream *stream) {
    char *head =
        string_printf("HTTP/1.1 200 Connection established\r\n%s\r\n", responses_relay_fields);
    stream_write_now(stream, span_of(head));
    free(head);
}
