/* One line of a Squid access log, or of the Common or Combined Log Format. */
#pragma once

#include "base/span.h"

/* The spans point into the line. */
typedef struct {
    int64_t time;
    Span client;
    Span method;
    Span host; /* of a virtual server, or empty */
    Span target;
    Span type; /* or empty */
    int64_t status;
    int64_t size;     /* 0 if it is not known */
    bool counts_head; /* the size includes the response's head */
    bool aborted;
} LogLine;

bool log_line_parse(LogLine *parsed, Span line);
