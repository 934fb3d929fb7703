/* Which source brings which reader's bytes. */
#include "node/download/race.h"

#include "base/number.h"

bool trial_opposes(const Source *source) {
    const Source *rival = rival_of(&source->fill->race);
    if (!rival || rival == source)
        return false;
    int64_t reached = max64(rival->feed.position, rival->feed.aim);
    return rival->feed.aim < source->feed.end && source->feed.aim <= reached &&
           rival->feed.aim <= source->feed.position + RACE_LEAD;
}

bool is_missing_bytes(const Reader *reader) {
    return !reader->failed && reader_hole(reader) < reader_end(reader);
}

/* Whether the source will reach the reader's hole soon, if it is alive. */
bool heads_for(const Source *source, const Reader *reader) {
    if (!is_missing_bytes(reader))
        return false;
    if (!fill_is_spliceable(source->fill))
        return true;
    int64_t hole = reader_hole(reader);
    int64_t near = source == rival_of(&source->fill->race) ? ENDLESS
                   : reader->http                          ? RACE_LEAD
                                                           : FOLLOW_DISTANCE_MAX;
    return source->feed.position <= hole && hole < source->feed.end &&
           hole - max64(source->feed.position, source->feed.aim) < near;
}

bool race_serves(const Source *source, const Reader *reader) {
    return !source_is_stalled(source) && heads_for(source, reader);
}

Source *race_source_for(const Reader *reader) {
    Source *found = NULL;
    LIST_EACH (source, &reader->fill->sources, Source, feed.member) {
        if (race_serves(source, reader) && (!found || found == rival_of(&reader->fill->race)))
            found = source;
    }
    return found;
}

bool lies_ahead(const Source *source, const Reader *reader) {
    return !reader->failed && reader->position <= source->feed.position &&
           source->feed.position < reader_end(reader);
}

int64_t race_horizon(const Source *source) {
    const Fill *fill = source->fill;
    /* A peer that is proving itself could never catch up with an origin that runs on. */
    const Source *rival = rival_of(&fill->race);
    bool yields = rival && rival != source && rival->feed.kind == SOURCE_PEER &&
                  rival->feed.state == SOURCE_PROVING && rival->feed.ticks < PROOF_HOLD_TICKS &&
                  !source_is_stalled(rival) && (rival->follows || fill->prefix.size > RACE_LEAD);
    if (yields)
        return source->feed.position;
    if (fill_is_clogged(fill))
        return source->feed.state == SOURCE_PROVING ? fill->prefix.size : source->feed.position;
    int64_t horizon = source->feed.position;
    int64_t ahead = fill_read_ahead(fill, source->feed.kind == SOURCE_PEER);
    /* A peer that the origin has overtaken runs on, or the trial could never be judged. */
    if (rival && rival->feed.kind == SOURCE_ORIGIN && trial_opposes(source))
        horizon = max64(horizon, rival->feed.position + RACE_LEAD);
    LIST_EACH (reader, &fill->readers, Reader, member) {
        if (lies_ahead(source, reader) || heads_for(source, reader))
            horizon = max64(horizon, max64(reader->position, reader->gate) + ahead);
    }
    return horizon;
}

Reader *race_sponsor(Reader *reader) {
    const Fill *fill = reader->fill;
    if (reader->http)
        return reader;
    int64_t hole = reader_hole(reader);
    LIST_EACH (client, &fill->readers, Reader, member) {
        if (client->http && !client->failed && client->position <= hole &&
            hole < reader_end(client) && hole - reader_hole(client) < FOLLOW_DISTANCE_MAX)
            return client;
    }
    return NULL;
}
