#include "host/store/cache_file.h"

#include "host/sys/paths.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <unistd.h>

void cache_file_init(CacheFile *file, const char *directory) {
    *file = (CacheFile){.directory = alloc_string(directory),
                        .path = string_printf("%s/cache.db", directory),
                        .aside = string_printf("%s/cache.db.damaged", directory),
                        .lock = -1};
}

static void unlock(CacheFile *file) {
    if (file->lock >= 0)
        close(file->lock);
    file->lock = -1;
}

void cache_file_deinit(CacheFile *file) {
    unlock(file);
    free(file->directory);
    free(file->path);
    free(file->aside);
}

void cache_file_set_aside(CacheFile *file) {
    static const char *const companions[] = {"-wal", "-shm"};
    rename(file->path, file->aside);
    for (size_t i = 0; i < COUNT_OF(companions); i++) {
        char *companion = string_printf("%s%s", file->path, companions[i]);
        unlink(companion);
        free(companion);
    }
    file->was_damaged = true;
}

void cache_file_drop_aside(const CacheFile *file) {
    if (file->lock >= 0)
        unlink(file->aside);
}

static const char *lock(CacheFile *file) {
    if (!paths_make_directory(file->directory))
        return strerror(errno);
    file->lock = open(file->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (file->lock < 0)
        return strerror(errno);
    if (!flock(file->lock, LOCK_EX | LOCK_NB) || errno != EWOULDBLOCK)
        return NULL;
    unlock(file);
    return "another agent is using it";
}

const char *cache_file_open(CacheFile *file, Database *writer, DbRead *reader) {
    const char *cause = file->lock < 0 ? lock(file) : NULL;
    if (cause)
        return cause;
    DatabaseOpening opening = database_open(writer, file->path, false);
    if (opening == DATABASE_DAMAGED) {
        database_close(writer);
        cache_file_set_aside(file);
        opening = database_open(writer, file->path, false);
    }
    if (opening == DATABASE_NEWER)
        return "a newer version of nearcache made it";
    if (opening != DATABASE_OPEN)
        return sqlite3_errstr(writer->error);
    return db_read_open(reader, file->path);
}
