#include "host/store/pending_deletes.h"

#include "base/limits.h"
#include "base/number.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

static const char prefix[] = "outdated-";

typedef struct {
    TableItem item;
    List member;
    int64_t key;
} PendingDelete;

static PendingDelete *find(const PendingDeletes *deletes, int64_t key) {
    Id id = id_of_number((uint64_t)key);
    return TABLE_FIND(&deletes->by_key, &id, PendingDelete, item);
}

static void add(PendingDeletes *deletes, int64_t key) {
    if (find(deletes, key))
        return;
    PendingDelete *pending = NEW(PendingDelete);
    *pending = (PendingDelete){.item.key = id_of_number((uint64_t)key), .key = key};
    table_insert(&deletes->by_key, &pending->item);
    list_append(&deletes->all, &pending->member);
}

static char *note_path(const PendingDeletes *deletes, int64_t key) {
    return string_printf("%s/%s%lld", deletes->directory, prefix, (long long)key);
}

static void add_with_note(PendingDeletes *deletes, int64_t key) {
    add(deletes, key);
    char *path = note_path(deletes, key);
    int note = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (note >= 0)
        close(note);
    free(path);
}

static void settle(PendingDeletes *deletes, int64_t key) {
    PendingDelete *pending = find(deletes, key);
    if (!pending)
        return;
    char *path = note_path(deletes, key);
    unlink(path);
    free(path);
    table_remove(&deletes->by_key, &pending->item);
    list_remove(&pending->member);
    free(pending);
}

void pending_deletes_init(PendingDeletes *deletes, const char *directory) {
    deletes->directory = directory;
    table_init(&deletes->by_key, 0);
    list_init(&deletes->all);
    DIR *listing = opendir(directory);
    if (!listing)
        return;
    for (const struct dirent *file; (file = readdir(listing));) {
        if (span_starts(span_of(file->d_name), prefix))
            add(deletes, strtoll(file->d_name + strlen(prefix), NULL, 10));
    }
    closedir(listing);
}

void pending_deletes_deinit(PendingDeletes *deletes) {
    LIST_EACH (pending, &deletes->all, PendingDelete, member)
        free(pending);
    table_deinit(&deletes->by_key);
}

void pending_deletes_review(PendingDeletes *deletes, StoreOp *op) {
    if (op->faulted && (op->kind == STORE_UPDATE || op->kind == STORE_DELETE))
        add_with_note(deletes, op->key);
    else if (op->kind == STORE_DELETE)
        settle(deletes, op->key);
    /* An object without a record is taken for a damaged one. */
    for (int64_t i = 0; op->kind == STORE_LOOKUP && i < op->count; i++) {
        if (find(deletes, op->objects[i].key))
            text_deinit(&op->objects[i].record);
    }
}

void pending_deletes_list_deletions(PendingDeletes *deletes, List *ops) {
    for (int64_t count = min64((int64_t)deletes->by_key.count, STORE_RETRY_BATCH); count; count--) {
        PendingDelete *pending = LIST_SHIFT(&deletes->all, PendingDelete, member);
        list_append(&deletes->all, &pending->member);
        StoreOp *op = store_op_new(STORE_DELETE, NULL, NULL);
        op->key = pending->key;
        list_append(ops, &op->member);
    }
}
