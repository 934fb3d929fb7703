/* The client port in virtual time: one request of a simulated client. */
#pragma once

#include "sim/state.h"

typedef struct Visit Visit;

/* Embedded in whatever makes the request, which sets the first four; `head` and `data` may be NULL.
 */
struct Visit {
    void (*head)(Visit *visit, const ReplyHead *head);
    void (*data)(Visit *visit, Slice data);
    void (*end)(Visit *visit, bool whole);
    int64_t read_rate;
    Desktop *desktop;
    List member;
    Request *request;
    Timer resume;
    int64_t paused_until; /* it takes one more piece of the body, and no other before this */
    bool left;            /* by visit_abort */
};

extern const ClientPort visit_port;
/* Takes the contents of `fields`, which may be NULL. */
void visit_begin(Visit *visit, Desktop *desktop, const char *method, const char *url,
                 Fields *fields);
/* The client leaves; `end` is called. */
void visit_abort(Visit *visit);
