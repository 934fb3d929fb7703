/* The pages that the agent gives when it cannot give what was asked for.
 *
 * The cause is escaped, since it may quote a client or an origin, and no cache may store the page.
 * node/ and host/ make failures, and the proxy writes them. */
#pragma once

#include "base/text.h"

enum {
    FAILURE_CAUSE_SIZE = 256
};

typedef struct {
    int status;
    const char *detail; /* a token for Cache-Status; a literal */
    char cause[FAILURE_CAUSE_SIZE];
} Failure;

Failure failure_of(int status, const char *detail, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Writes the header fields, but for those of framing, and the body. */
void page_write_failure(const Failure *failure, int64_t now, Text *fields, Text *body);
