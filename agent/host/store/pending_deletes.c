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
} Doubt;

static Doubt *find(const Doubts *doubts, int64_t key) {
    Id id = id_of_number((uint64_t)key);
    return TABLE_FIND(&doubts->by_key, &id, Doubt, item);
}

static void add(Doubts *doubts, int64_t key) {
    if (find(doubts, key))
        return;
    Doubt *doubt = NEW(Doubt);
    *doubt = (Doubt){.item.key = id_of_number((uint64_t)key), .key = key};
    table_insert(&doubts->by_key, &doubt->item);
    list_append(&doubts->all, &doubt->member);
}

static char *note_path(const Doubts *doubts, int64_t key) {
    return string_printf("%s/%s%lld", doubts->directory, prefix, (long long)key);
}

static void raise_doubt(Doubts *doubts, int64_t key) {
    add(doubts, key);
    char *path = note_path(doubts, key);
    int note = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (note >= 0)
        close(note);
    free(path);
}

static void settle(Doubts *doubts, int64_t key) {
    Doubt *doubt = find(doubts, key);
    if (!doubt)
        return;
    char *path = note_path(doubts, key);
    unlink(path);
    free(path);
    table_remove(&doubts->by_key, &doubt->item);
    list_remove(&doubt->member);
    free(doubt);
}

void doubts_init(Doubts *doubts, const char *directory) {
    doubts->directory = directory;
    table_init(&doubts->by_key, 0);
    list_init(&doubts->all);
    DIR *listing = opendir(directory);
    if (!listing)
        return;
    for (const struct dirent *file; (file = readdir(listing));) {
        if (span_starts(span_of(file->d_name), prefix))
            add(doubts, strtoll(file->d_name + strlen(prefix), NULL, 10));
    }
    closedir(listing);
}

void doubts_deinit(Doubts *doubts) {
    LIST_EACH (doubt, &doubts->all, Doubt, member)
        free(doubt);
    table_deinit(&doubts->by_key);
}

void doubts_review(Doubts *doubts, StoreOp *op) {
    if (op->faulted && (op->kind == STORE_UPDATE || op->kind == STORE_DELETE))
        raise_doubt(doubts, op->key);
    else if (op->kind == STORE_DELETE)
        settle(doubts, op->key);
    /* An object without a record is taken for a damaged one. */
    for (int64_t i = 0; op->kind == STORE_LOOKUP && i < op->count; i++) {
        if (find(doubts, op->objects[i].key))
            text_deinit(&op->objects[i].record);
    }
}

void doubts_list_deletions(Doubts *doubts, List *ops) {
    for (int64_t count = min64((int64_t)doubts->by_key.count, STORE_RETRY_BATCH); count; count--) {
        Doubt *doubt = LIST_SHIFT(&doubts->all, Doubt, member);
        list_append(&doubts->all, &doubt->member);
        StoreOp *op = store_op_new(STORE_DELETE, NULL, NULL);
        op->key = doubt->key;
        list_append(ops, &op->member);
    }
}
