#include "node/object/entry.h"

#include "base/number.h"
#include "node/object/askers.h"
#include "node/object/persist.h"

#include <assert.h>

bool entry_is_shared(const Entry *entry) {
    LIST_EACH (fill, &entry->fills, Fill, member) {
        if (fill_is_offered(fill))
            return true;
    }
    return false;
}

static void on_step(Timer *timer) {
    Entry *entry = OWNER_OF(timer, Entry, step);
    entry->node->schedule->entry_step(entry);
    entry_release(&entry);
}

void entry_changed(Entry *entry) {
    LIST_EACH (watcher, &entry->watchers, Watcher, member)
        node_soon(entry->node, watcher->wake);
    if (!timer_is_set(&entry->step))
        node_soon(entry->node, &entry_retain(entry)->step);
}

void entry_watch(Entry *entry, Watcher *watcher, Timer *wake) {
    assert(entry->references && !list_is_linked(&watcher->member));
    watcher->wake = wake;
    list_append(&entry->watchers, &watcher->member);
}

static void set_state(Entry *entry, EntryState state) {
    entry->node->late_lookups -= entry->state == ENTRY_LATE;
    entry->node->late_lookups += state == ENTRY_LATE;
    entry->state = state;
    entry_changed(entry);
}

static void on_patience(Timer *timer) {
    set_state(OWNER_OF(timer, Entry, patience), ENTRY_LATE);
}

static bool may_give_way(const Fill *fill, const Fill *loaded) {
    if (!fill_is_spliceable(fill) || !fill_is_spliceable(loaded))
        return false;
    /* Its clients were promised the origin's own bytes, or verified ones. */
    if (fill->exact || fill->verification.hasher || loaded->record.tainted)
        return false;
    return record_same(&fill->record, &loaded->record) &&
           fill->record.personal == loaded->record.personal;
}

/* A fill that began while the store was slow gives way to the stored one if they are one version.
 */
static void settle_twins(Entry *entry, Fill *loaded) {
    LIST_EACH (fill, &entry->fills, Fill, member) {
        if (fill == loaded || fill->retired || loaded->retired)
            continue;
        if (!id_equal(&fill->record.selection, &loaded->record.selection))
            continue;
        if (may_give_way(fill, loaded)) {
            record_refresh(&loaded->record, &fill->record);
            persist_update(loaded);
            fill_move_readers(fill, loaded);
            fill_retire(fill);
        } else {
            fill_retire(fill->record.checked_at >= loaded->record.checked_at ? loaded : fill);
        }
    }
}

static void load_object(Entry *entry, const StoredObject *object) {
    Record record;
    Key secret;
    char *host = NULL;
    if (entry_find_fill(entry, object->key))
        return;
    if (!record_decode(&record, &secret, &host, wire_text(&object->record))) {
        persist_delete(entry, object->key);
        return;
    }
    if (!entry->host) {
        entry->host = host;
        entry->secure = record.secure;
        entry->secret = secret;
    } else {
        free(host);
    }
    Fill *fill = fill_new(entry->node, entry, &record);
    persist_restore(fill, object);
    if (fill->record.superseded || !crypto_equal(&secret, &entry->secret, sizeof secret)) {
        fill_retire(fill);
        return;
    }
    if (entry->invalid_at)
        fill_invalidate(fill, entry->invalid_at);
    settle_twins(entry, fill);
}

/* Notes a read from the store, and returns whether the one before it was recent. */
static bool was_read_lately(Node *node, const Id *id) {
    uint64_t mark = 0;
    memcpy(&mark, id->bytes, sizeof mark);
    uint64_t *slot = &node->read_lately[mark % MEMORY_CANDIDATES];
    bool was = *slot == mark;
    *slot = mark;
    return was;
}

static void on_lookup(StoreOp *op) {
    Entry *entry = op->owner;
    /* A peer's query prefetches nothing, and its GET is about to need the entry again. */
    entry->on_probation = op->end && op->count && !was_read_lately(entry->node, &entry->item.key);
    for (int64_t i = 0; op->succeeded && !entry->purged_while_loading && i < op->count; i++)
        load_object(entry, &op->objects[i]);
    entry->node->schedule->entry_loaded(entry);
    node_cancel(entry->node, &entry->patience);
    set_state(entry, ENTRY_LOADED);
    entry_release(&entry);
}

/* A body of up to `prefetched` comes along with its record. */
static Entry *open_entry(Node *node, const Id *id, int64_t prefetched) {
    Entry *entry = TABLE_FIND(&node->entries, id, Entry, item);
    if (entry)
        return entry_retain(entry);
    entry = NEW(Entry);
    *entry =
        (Entry){.item.key = *id, .node = node, .step.fire = on_step, .patience.fire = on_patience};
    list_init(&entry->fills);
    list_init(&entry->watchers);
    list_init(&entry->offers);
    list_init(&entry->askers);
    table_insert(&node->entries, &entry->item);

    env_after(node->env, &entry->patience, node->late_lookups ? 0 : STORE_LOOKUP_PATIENCE);
    StoreOp *op = store_op_new(STORE_LOOKUP, on_lookup, entry_retain(entry));
    op->id = *id;
    op->end = prefetched;
    store_op_submit(node, op);
    return entry_retain(entry);
}

Entry *entry_open(Node *node, const Id *id) {
    return open_entry(node, id, 0);
}

bool entry_is_within_reach(const Node *node, const Id *id) {
    return node->late_lookups <= ASKER_COUNT_MAX || table_find(&node->entries, id);
}

static Text name_of(const Url *url, const Digest *digest) {
    Text name = {0};
    if (digest)
        digest_write_name(digest, &name);
    else
        url_write_normal(url, &name);
    return name;
}

Id entry_id_of(const Url *url, const Digest *digest) {
    Text normal = name_of(url, digest);
    Id id = crypto_md5(normal.data, normal.size);
    text_deinit(&normal);
    return id;
}

Entry *entry_open_url(Node *node, const Url *url, const Digest *digest) {
    Text normal = name_of(url, digest);
    Id id = crypto_md5(normal.data, normal.size);
    Key secret = seal_url_secret(text_span(&normal));
    text_deinit(&normal);
    Entry *entry = open_entry(node, &id, STORE_PREFETCH_MAX);
    if (!entry->host) {
        entry->host = span_copy(url_bare_host(url));
        entry->secret = secret;
    } else if (!crypto_equal(&secret, &entry->secret, sizeof secret)) {
        entry_release(&entry);
        return NULL;
    }
    entry->secure = url->secure && !digest;
    if (digest)
        entry->digest = *digest;
    return entry;
}

Entry *entry_retain(Entry *entry) {
    if (entry->references++ == 0) {
        entry->node->idle_memory -= entry->memory;
        askers_forget(entry, SAME_MOMENT);
        list_remove(&entry->member);
        list_append(&entry->node->busy_entries, &entry->member);
    }
    return entry;
}

static void entry_free(Entry *entry) {
    assert(!entry->references && list_is_empty(&entry->offers));
    Node *node = entry->node;
    bool outlives_memory = false;
    LIST_EACH (fill, &entry->fills, Fill, member) {
        outlives_memory |= fill_is_offered(fill) && fill->persist.state == PERSIST_ON;
        fill_free(fill);
    }
    if (entry->announced.version && !outlives_memory)
        overlay_tell(&node->overlay, &entry->item.key, NULL, false);
    node->idle_memory -= entry->memory;
    table_remove(&node->entries, &entry->item);
    askers_forget(entry, 0);
    free(entry->host);
    free(entry);
}

void entries_shrink(Node *node, int64_t memory) {
    while (node->idle_memory > memory)
        entry_free(LIST_SHIFT(&node->idle_entries, Entry, member));
}

void entry_release(Entry **reference) {
    Entry *entry = *reference;
    *reference = NULL;
    if (!entry)
        return;
    assert(entry->references > 0);
    if (--entry->references)
        return;
    assert(list_is_empty(&entry->watchers) && entry->state == ENTRY_LOADED);
    Node *node = entry->node;
    bool was_active = entry->rank;
    node->schedule->entry_idle(entry);
    text_deinit(&entry->news.sealed);
    int64_t askers = askers_forget(entry, was_active ? 0 : SAME_MOMENT);
    entry->memory = (int64_t)sizeof *entry + askers;
    LIST_EACH (fill, &entry->fills, Fill, member)
        entry->memory += fill_memory(fill);
    node->idle_memory += entry->memory;
    list_remove(&entry->member);
    /* What is read from the store once does not push out of a full tier what is used often. */
    bool is_of_interest = was_active || askers || entry->invalid_at;
    bool leaves =
        entry->on_probation && !is_of_interest && node->idle_memory > node->config.memory_size;
    entry->on_probation = false;
    (leaves ? list_prepend : list_append)(&node->idle_entries, &entry->member);
    entries_shrink(node, node->config.memory_size);
}

bool entry_may_lend(const Record *record, const Fields *request) {
    return caching_is_for_everyone(&record->directives) || !fields_get(request, "Cookie");
}

Fill *entry_select(const Entry *entry, const Fields *request) {
    Fill *latest = NULL;
    LIST_EACH (fill, &entry->fills, Fill, member) {
        if (fill->retired || (latest && fill->record.checked_at < latest->record.checked_at))
            continue;
        if (fill->record.for_peer && !entry_may_lend(&fill->record, request))
            continue;
        if (record_selected_by(&fill->record, &entry->secret, request))
            latest = fill;
    }
    return latest;
}

Fill *entry_find_fill(const Entry *entry, int64_t key) {
    LIST_EACH (fill, &entry->fills, Fill, member) {
        if (fill->key == key)
            return fill;
    }
    return NULL;
}

Fill *entry_add_fill(Entry *entry, Record *record, const Fields *request) {
    assert(entry->references && entry->host);
    record->invalid_at = max64(record->invalid_at, entry->invalid_at);
    record->secure = entry->secure;
    size_t variants = 0;
    Fill *oldest = NULL;
    LIST_EACH (fill, &entry->fills, Fill, member) {
        if (fill->retired)
            continue;
        if (record_selected_by(&fill->record, &entry->secret, request)) {
            fill_retire(fill);
            continue;
        }
        variants++;
        if (!oldest || fill->record.checked_at < oldest->record.checked_at)
            oldest = fill;
    }
    if (variants >= VARIANT_COUNT_MAX)
        fill_retire(oldest);
    entry_changed(entry);
    return fill_new(entry->node, entry, record);
}

void entry_invalidate(Entry *entry) {
    entry->invalid_at = node_wall(entry->node);
    LIST_EACH (fill, &entry->fills, Fill, member)
        fill_invalidate(fill, max64(entry->invalid_at, fill->record.checked_at + 1));
    LIST_EACH (offer, &entry->offers, Offer, member)
        offer->record.invalid_at = max64(entry->invalid_at, offer->record.checked_at + 1);
}
