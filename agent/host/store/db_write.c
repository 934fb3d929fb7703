#include "host/store/db_write.h"

#include "base/limits.h"
#include "base/number.h"
#include "cache/replacement.h"
#include "host/store/db_read.h"

#include <sys/statvfs.h>

typedef struct {
    TableItem item;
    List member;
} Pin;

int64_t disk_free(const char *directory) {
    struct statvfs disk;
    return statvfs(directory, &disk) ? 0 : (int64_t)(disk.f_bavail * disk.f_frsize);
}

static int64_t value_of(DbWrite *writer, const char *sql) {
    return database_value(&writer->database, database_query(&writer->database, sql, ""));
}

static void load_totals(DbWrite *writer) {
    writer->objects = value_of(writer, "SELECT objects FROM totals");
    writer->bytes = value_of(writer, "SELECT bytes FROM totals");
    writer->clock = value_of(writer, "SELECT clock FROM totals") & (ENDLESS - 1);
}

void db_write_init(DbWrite *writer, const char *directory, int64_t limit) {
    writer->directory = directory;
    writer->limit = limit;
    table_init(&writer->pins, 0);
    list_init(&writer->pin_list);
    load_totals(writer);
}

static void set_pinned(DbWrite *writer, int64_t key, bool pinned) {
    Id id = id_of_number((uint64_t)key);
    Pin *pin = TABLE_FIND(&writer->pins, &id, Pin, item);
    if (pinned && !pin) {
        pin = NEW(Pin);
        pin->item.key = id;
        table_insert(&writer->pins, &pin->item);
        list_append(&writer->pin_list, &pin->member);
    } else if (!pinned && pin) {
        table_remove(&writer->pins, &pin->item);
        list_remove(&pin->member);
        free(pin);
    }
}

void db_write_deinit(DbWrite *writer) {
    LIST_EACH (pin, &writer->pin_list, Pin, member)
        free(pin);
    table_deinit(&writer->pins);
    free(writer->evictions.items);
    database_close(&writer->database);
}

static int64_t page_bytes(DbWrite *writer, const char *count_sql) {
    return value_of(writer, count_sql) * 16 * KIB;
}

static int64_t file_size(DbWrite *writer) {
    return page_bytes(writer, "PRAGMA page_count");
}

static int64_t free_size(DbWrite *writer) {
    return page_bytes(writer, "PRAGMA freelist_count");
}

/* Returns whether a row changed. */
static bool change(DbWrite *writer, sqlite3_stmt *statement) {
    database_value(&writer->database, statement);
    return !writer->database.error && sqlite3_changes(writer->database.sqlite) > 0;
}

static bool delete_object(DbWrite *writer, int64_t key) {
    Database *database = &writer->database;
    int64_t size = database_value(
        database, database_query(database, "SELECT size FROM objects WHERE key = ?", "i", key));
    change(writer, database_query(database, "DELETE FROM chunks WHERE object = ?", "i", key));
    set_pinned(writer, key, false);
    if (!change(writer, database_query(database, "DELETE FROM objects WHERE key = ?", "i", key)))
        return false;
    writer->objects--;
    writer->bytes -= size;
    writer->has_freed = true;
    return true;
}

static bool find_victim(DbWrite *writer, int64_t spared, Eviction *victim) {
    Database *database = &writer->database;
    sqlite3_stmt *rows = database_query(
        database, "SELECT key, id, summary NOT NULL FROM objects ORDER BY priority", "");
    while (database_next(database, rows)) {
        *victim = (Eviction){.key = sqlite3_column_int64(rows, 0),
                             .was_last = sqlite3_column_int(rows, 2)};
        Id pin = id_of_number((uint64_t)victim->key);
        if (victim->key == spared || table_find(&writer->pins, &pin))
            continue;
        if (sqlite3_column_bytes(rows, 1) == sizeof(Id))
            victim->id = id_of_bytes(sqlite3_column_blob(rows, 1));
        sqlite3_reset(rows);
        return true;
    }
    return false;
}

static bool make_room(DbWrite *writer, int64_t size, int64_t spared) {
    Database *database = &writer->database;
    Evictions *evictions = &writer->evictions;
    while (file_size(writer) - free_size(writer) + size > writer->room) {
        Eviction victim;
        if (!find_victim(writer, spared, &victim) || !delete_object(writer, victim.key))
            return false;
        victim.was_last =
            victim.was_last &&
            !database_value(database,
                            database_query(database,
                                           "SELECT count(summary) FROM objects WHERE id = ?", "d",
                                           &victim.id));
        evictions->items =
            alloc_grow(evictions->items, evictions->count, &evictions->capacity, sizeof victim);
        evictions->items[evictions->count++] = victim;
    }
    return true;
}

static int64_t record_checksum(const StoreOp *op) {
    return (int64_t)database_checksum(op->key, -1, op->record.data, op->record.size);
}

static int64_t priority_for(DbWrite *writer, const StoreOp *op) {
    writer->clock = replacement_advance(writer->clock, 0, writer->limit);
    return writer->clock - op->weight - op->crowding;
}

static bool create_object(DbWrite *writer, const StoreOp *op) {
    static const char insert[] = "INSERT INTO objects (key, id, priority, crowding, uses, checksum,"
                                 " summary, record) VALUES (?, ?, ?, ?, ?, ?, ?, ?)";
    if (!make_room(writer, (int64_t)op->record.size, 0) ||
        !change(writer, database_query(&writer->database, insert, "idiiiibb", op->key, &op->id,
                                       priority_for(writer, op), op->crowding, op->uses,
                                       record_checksum(op), op->summary.data, op->summary.size,
                                       op->record.data, op->record.size)))
        return false;
    writer->objects++;
    set_pinned(writer, op->key, op->pinned);
    return true;
}

static bool write_chunk(DbWrite *writer, const StoreOp *op) {
    Database *database = &writer->database;
    int64_t size = (int64_t)op->data.size;
    int64_t checksum =
        (int64_t)database_checksum(op->key, op->offset, op->data.data, op->data.size);
    if (!database_value(database,
                        database_query(database, "SELECT 1 FROM objects WHERE key = ? AND id = ?",
                                       "id", op->key, &op->id)) ||
        !make_room(writer, size, op->key))
        return false;
    change(writer,
           database_query(database, "INSERT INTO chunks VALUES (?, ?, ?, ?, ?)", "iiiib", op->key,
                          op->offset, size, checksum, op->data.data, op->data.size));
    writer->bytes += size;
    writer->clock = replacement_advance(writer->clock, size, writer->limit);
    return change(
        writer,
        database_query(database,
                       "UPDATE objects SET size = size + ?, reach = max(reach, ?) WHERE key = ?",
                       "iii", size, op->offset + size, op->key));
}

static bool purge_url(DbWrite *writer, StoreOp *op) {
    Database *database = &writer->database;
    database_run(database, "PRAGMA secure_delete = ON");
    op->count = 0;
    for (int64_t key;
         (key = database_value(
              database,
              database_query(database, "SELECT key FROM objects WHERE id = ?", "d", &op->id))) &&
         delete_object(writer, key);)
        op->count++;
    database_run(database, "PRAGMA secure_delete = FAST");
    return true;
}

/* Overwriting gigabytes would take minutes, and the file is cut down to its first pages anyway. */
static bool purge_all(DbWrite *writer, StoreOp *op) {
    database_run(&writer->database, "DELETE FROM chunks; DELETE FROM objects");
    op->count = writer->objects;
    writer->objects = writer->bytes = 0;
    writer->has_freed = true;
    return true;
}

static bool update_record(DbWrite *writer, const StoreOp *op) {
    static const char update[] =
        "UPDATE objects SET checksum = ?, summary = ?, record = ? WHERE key = ?";
    return change(writer, database_query(&writer->database, update, "ibbi", record_checksum(op),
                                         op->summary.data, op->summary.size, op->record.data,
                                         op->record.size, op->key));
}

static bool note_use(DbWrite *writer, const StoreOp *op) {
    static const char update[] =
        "UPDATE objects SET priority = ?, crowding = ?, uses = ? WHERE key = ?";
    /* The clock passes a whole batch of uses at the first, so that their order is kept. */
    writer->clock += op->end;
    int64_t priority = writer->clock - op->offset - op->weight - op->crowding;
    bool exists = change(writer, database_query(&writer->database, update, "iiii", priority,
                                                op->crowding, op->uses, op->key));
    set_pinned(writer, op->key, exists && op->pinned);
    return exists;
}

static bool crowd(DbWrite *writer, const StoreOp *op) {
    static const char update[] =
        "UPDATE objects SET priority = priority + crowding - ?1, crowding = ?1"
        " WHERE id = ?2 AND crowding != ?1";
    return change(writer, database_query(&writer->database, update, "id", op->crowding, &op->id));
}

static bool apply_one(DbWrite *writer, StoreOp *op) {
    switch (op->kind) {
    case STORE_CREATE:
        return create_object(writer, op);
    case STORE_UPDATE:
        return update_record(writer, op);
    case STORE_WRITE:
        return write_chunk(writer, op);
    case STORE_TOUCH:
        return note_use(writer, op);
    case STORE_CROWD:
        return crowd(writer, op);
    case STORE_DELETE:
        return delete_object(writer, op->key);
    case STORE_PURGE:
        return purge_url(writer, op);
    case STORE_PURGE_ALL:
        return purge_all(writer, op);
    default:
        return op->succeeded;
    }
}

/* Applies the operations from `first` up to `end` as a whole or not at all. */
static bool transact(DbWrite *writer, List *first, const List *end) {
    Database *database = &writer->database;
    size_t evictions = writer->evictions.count;
    database->error = 0;
    value_of(writer, "BEGIN IMMEDIATE");
    /* On a full disk even deleting fails, so some of it is always left free. */
    writer->room = min64(writer->limit,
                         file_size(writer) + disk_free(writer->directory) - STORE_DISK_HEADROOM);
    if (first == end)
        make_room(writer, 0, 0);
    for (List *link = first; link != end && !database->error; link = link->next) {
        StoreOp *op = OWNER_OF(link, StoreOp, member);
        op->succeeded = apply_one(writer, op);
        op->faulted = false;
    }
    static const char update[] = "UPDATE totals SET objects = ?1, bytes = ?2, clock = ?3"
                                 " WHERE objects != ?1 OR bytes != ?2 OR clock != ?3";
    if (!database->error)
        change(writer, database_query(database, update, "iii", writer->objects, writer->bytes,
                                      writer->clock));
    if (!database->error)
        value_of(writer, "COMMIT");
    writer->error = database->error;
    if (!writer->error)
        return true;
    if (!sqlite3_get_autocommit(database->sqlite))
        database_run(database, "ROLLBACK");
    writer->evictions.count = evictions;
    load_totals(writer);
    for (List *link = first; link != end; link = link->next) {
        StoreOp *op = OWNER_OF(link, StoreOp, member);
        op->succeeded = false;
        op->faulted = true;
    }
    return false;
}

void db_write_apply(DbWrite *writer, List *ops) {
    /* One failure need not take the others with it. A lock would fail each of them slowly. */
    if (!transact(writer, ops->next, ops) && ops->next != ops->previous) {
        for (List *link = ops->next; link != ops && writer->error != SQLITE_BUSY; link = link->next)
            transact(writer, link, link->next);
    }
    LIST_EACH (op, ops, StoreOp, member) {
        writer->database.error = 0;
        if (op->kind == STORE_LOOKUP || op->kind == STORE_LIST)
            db_read_apply_one(&writer->database, &writer->database, op);
        if (op->kind == STORE_PURGE || op->kind == STORE_PURGE_ALL)
            database_run(&writer->database,
                         "PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)");
    }
}

void db_write_tidy(DbWrite *writer) {
    Database *database = &writer->database;
    database->error = 0;
    char *vacuum = string_printf("PRAGMA incremental_vacuum(%d)", STORE_VACUUM_PAGES);
    database_run(database, vacuum);
    free(vacuum);
    if (free_size(writer) && !database->error)
        return;
    /* The file shrinks only at a checkpoint. */
    database_run(database, "PRAGMA wal_checkpoint(TRUNCATE)");
    writer->has_freed = false;
}
