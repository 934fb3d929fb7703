#include "node/invariants.h"

#include "node/download/source.h"
#include "node/request/context.h"

#include <assert.h>

static bool is_reader_of(const Reader *reader, const Fill *fill) {
    LIST_EACH (other, &fill->readers, Reader, member) {
        if (other == reader)
            return true;
    }
    return false;
}

static void check_source(const Source *source, const Fill *fill) {
    const Feed *feed = &source->feed;
    assert(source->fill == fill && source->state <= SOURCE_FOREIGN);
    assert(feed->position >= 0 && feed->position <= fill->record.length);
    if (feed->kind == SOURCE_ORIGIN) {
        assert(source->fetch && source->fetch->owner == source);
        assert(!source->offer);
    } else {
        assert(source->offer && source->offer->users && !source->fetch && !feed->sponsor);
        assert(feed->position <= source->credit);
    }
    if (feed->sponsor)
        assert(is_reader_of(feed->sponsor, fill) && feed->sponsor->http);
}

static void check_sources(const Fill *fill) {
    size_t feeding = 0;
    size_t challengers = 0;
    LIST_EACH (source, &fill->sources, Source, feed.member) {
        check_source(source, fill);
        challengers += source->role == ROLE_CHALLENGER;
        feeding += source->state == SOURCE_FEEDING;
    }
    assert(challengers <= 1);
    assert(feeding <= 1 || fill_is_spliceable(fill));
}

static void check_bytes(const Fill *fill) {
    int64_t end = 0;
    int64_t memory = 0;
    LIST_EACH (segment, &fill->segments.list, Segment, member) {
        assert(end <= segment->offset && segment->offset < segment->end);
        assert(extents_next_gap(&fill->held, segment->offset) >= segment->end);
        end = segment->end;
        memory += (int64_t)segment->blob->capacity;
    }
    assert(memory == fill->segments.memory);
    assert(extents_end(&fill->held) <= fill->record.length);
    /* Every byte that it claims is in memory or in the store. */
    for (size_t i = 0; i < fill->held.count; i++) {
        for (int64_t offset = fill->held.items[i].start; offset < fill->held.items[i].end;) {
            int64_t next =
                segments_next_gap(&fill->segments, extents_next_gap(&fill->persist.saved, offset));
            assert(next > offset);
            offset = next;
        }
    }
}

static void check_fill(const Fill *fill) {
    assert(fill->references >= list_count(&fill->readers));
    assert(fill->references || list_is_empty(&fill->sources));
    assert(fill->entry || (fill->retired && fill->persist.state == PERSIST_OFF));
    assert(fill->persist.backlog >= 0);
    assert(!fill->record.verified || !fill->verification.hasher);
    LIST_EACH (reader, &fill->readers, Reader, member) {
        assert(reader->fill == fill && reader->wake);
        assert(reader->position >= 0 && reader->position <= reader->end);
    }
    check_bytes(fill);
    check_sources(fill);
}

static void check_entry(const Entry *entry) {
    assert(entry->references > 0);
    assert(table_find(&entry->node->entries, &entry->item.key) == &entry->item);
    assert(entry->state != ENTRY_LOADING || timer_is_set(&entry->patience));
    assert(entry->rank || (list_is_empty(&entry->offers) && !entry->pursuit));
    assert(list_count(&entry->offers) <= OFFER_COUNT_MAX);
    assert(list_count(&entry->askers) <= ASKER_COUNT_MAX);
    size_t in_use = 0;
    LIST_EACH (fill, &entry->fills, Fill, member) {
        assert(fill->entry == entry && entry->host);
        in_use += fill->references > 0;
        check_fill(fill);
    }
    assert(entry->references >= in_use);
}

static void check_request(const Request *request) {
    const Fill *fill = request->reader.fill;
    if (request->state == REQUEST_NEW)
        assert(!fill && !request->fetch && !request->copy);
    if (request->state == REQUEST_REPLYING)
        assert(fill && !request->fetch && !request->copy);
    assert(!request->fetch || request->fetch->owner == request);
    assert(!request->copy || request->copy->entry == request->entry);
    assert(!request->resumes || request->resumes->retry.attempt == request);
    assert((request->retry.attempt != NULL) == (request->reader.retry == RETRY_RUNNING));
    assert(!request->asks_peers || request->entry);
    if (fill && fill->entry)
        assert(fill->entry == request->entry);
    else if (fill)
        check_fill(fill);
}

void invariants_check(const Node *node) {
    assert(node->idle_memory >= 0);
    assert(!node->anonymous_only || list_is_empty(&node->fetches));
    LIST_EACH (entry, &node->busy_entries, Entry, member)
        check_entry(entry);
    LIST_EACH (request, &node->requests, Request, member)
        check_request(request);
}
