/* Measures how fast one source delivers. Time counts only while the meter runs, which is while the
 * source has answered and is not held back by us. source.c keeps one for each source. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    RATE_UNKNOWN = -1
};

/* Bytes a second. Each is RATE_UNKNOWN until it has been measured. */
typedef struct {
    int64_t last;    /* of the last sample */
    int64_t before;  /* of the sample before that */
    int64_t steady;  /* over a few seconds */
    int64_t overall; /* so far, however little that is */
} Speed;

typedef struct {
    int64_t bytes;
    int64_t time;
} Count;

typedef struct {
    bool is_running;
    int64_t read_at;
    Count sample;
    Count long_sample;
    Count total;
    Speed speed;
} Meter;

void meter_init(Meter *meter);
/* Brings it up to `now`, with the bytes that have just come. */
void meter_count(Meter *meter, int64_t now, int64_t bytes);
void meter_run(Meter *meter, int64_t now, bool runs);
/* Leaves out the time since it was last read, in which this agent was the slow one. */
void meter_skip(Meter *meter, int64_t now);
