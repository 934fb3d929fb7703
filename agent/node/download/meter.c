#include "node/download/meter.h"

#include "base/limits.h"
#include "base/number.h"

static int64_t rate_of(Count count) {
    return count.bytes * SECOND / max64(count.time, 1);
}

static void add(Count *count, int64_t bytes, int64_t time) {
    count->bytes += bytes;
    count->time += time;
}

void meter_init(Meter *meter) {
    *meter = (Meter){.speed = {RATE_UNKNOWN, RATE_UNKNOWN, RATE_UNKNOWN, RATE_UNKNOWN}};
}

void meter_count(Meter *meter, int64_t now, int64_t bytes) {
    int64_t time = now - meter->read_at;
    meter->read_at = now;
    if (!meter->is_running)
        return;
    add(&meter->sample, bytes, time);
    add(&meter->long_sample, bytes, time);
    add(&meter->total, bytes, time);
    Speed *speed = &meter->speed;
    if (meter->total.bytes >= DATA_FRAME_SIZE || meter->total.time >= SAMPLE_TIME)
        speed->overall = rate_of(meter->total);
    /* What one turn of the loop reads has taken no time by our clock. */
    bool is_full = meter->sample.bytes >= SAMPLE_SIZE && meter->sample.time >= SAMPLE_TIME_MIN;
    if (is_full || meter->sample.time >= SAMPLE_TIME) {
        speed->before = speed->last;
        speed->last = rate_of(meter->sample);
        meter->sample = (Count){0};
    }
    if (meter->long_sample.time >= STEADY_SAMPLE_TIME) {
        speed->steady = rate_of(meter->long_sample);
        meter->long_sample = (Count){0};
    }
}

void meter_run(Meter *meter, int64_t now, bool runs) {
    meter_count(meter, now, 0);
    meter->is_running = runs;
}

void meter_skip(Meter *meter, int64_t now) {
    meter->read_at = now;
    meter->sample = (Count){0};
}
