#include "host/catalog/catalog.h"

#include "host/catalog/digest_table.h"

#include <assert.h>
#include <dirent.h>
#include <sys/mman.h>
#include <unistd.h>

typedef struct {
    List member;
    const Ecosystem *ecosystem;
    char *name;    /* of the index, or for a local one its host */
    bool is_local; /* then the files' names have no scheme */
    bool vouched;
    DigestTable table;
} Index;

typedef struct {
    List member;
    uv_work_t work;
    Catalog *catalog;
    const Ecosystem *ecosystem;
    char *name;
    char *base;            /* NULL to read the local indexes of the host in `name` */
    const char *directory; /* of those */
    Text body;
    bool vouched;
    List results;
} Job;

/* Where one ecosystem's client keeps its indexes. */
typedef struct {
    List member;
    const Ecosystem *ecosystem;
    const char *path;
    struct timespec changed_at;
    Text hosts_read; /* since then, each between blanks */
} Directory;

struct Catalog {
    Loop *loop;
    List directories;
    List indexes; /* the oldest first */
    List jobs;    /* the first is running */
    size_t backlog;
};

static void index_free(Index *index) {
    list_remove(&index->member);
    text_deinit(&index->table.rows);
    free(index->name);
    free(index);
}

static void add_result(Job *job, const char *base, Span content) {
    Index *index = NEW(Index);
    *index = (Index){.ecosystem = job->ecosystem,
                     .name = alloc_string(job->name),
                     .is_local = !job->base,
                     .vouched = job->vouched,
                     .table = digest_table_read(job->ecosystem, base, content)};
    list_append(&job->results, &index->member);
}

/* A client replaces an index by renaming, so a mapping of it stays whole. */
static void read_local(Job *job, int directory, const char *file_name) {
    char *base = job->ecosystem->local_indexes.base_of(file_name);
    Span rest = span_of(base);
    bool is_wanted = base && span_is(span_cut(&rest, '/'), job->name);
    int file = is_wanted ? openat(directory, file_name, O_RDONLY | O_CLOEXEC | O_NONBLOCK) : -1;
    struct stat facts;
    if (file >= 0 && fstat(file, &facts) == 0 && facts.st_size > 0) {
        void *content = mmap(NULL, (size_t)facts.st_size, PROT_READ, MAP_PRIVATE, file, 0);
        if (content != MAP_FAILED) {
            add_result(job, base, (Span){content, (size_t)facts.st_size});
            munmap(content, (size_t)facts.st_size);
        }
    }
    if (file >= 0)
        close(file);
    free(base);
}

static void run_job(uv_work_t *work) {
    Job *job = OWNER_OF(work, Job, work);
    if (job->base) {
        add_result(job, job->base, text_span(&job->body));
        return;
    }
    DIR *directory = opendir(job->directory);
    if (!directory)
        return;
    for (const struct dirent *item; (item = readdir(directory));)
        read_local(job, dirfd(directory), item->d_name);
    closedir(directory);
}

static void forget(Catalog *catalog, const Ecosystem *ecosystem, const char *name) {
    LIST_EACH (index, &catalog->indexes, Index, member) {
        if (index->ecosystem == ecosystem && span_equal(span_of(index->name), span_of(name)))
            index_free(index);
    }
}

static void shrink(Catalog *catalog) {
    size_t memory = 0;
    LIST_EACH (index, &catalog->indexes, Index, member)
        memory += index->table.rows.capacity + KIB;
    LIST_EACH (index, &catalog->indexes, Index, member) {
        if (index->table.rows.size && (memory <= CATALOG_MEMORY_MAX || index->is_local))
            continue;
        memory -= index->table.rows.capacity + KIB;
        index_free(index);
    }
}

static void on_job_done(uv_work_t *work, int status) {
    (void)status;
    Catalog *catalog = OWNER_OF(work, Job, work)->catalog;
    Job *job = LIST_SHIFT(&catalog->jobs, Job, member);
    forget(catalog, job->ecosystem, job->name);
    while (!list_is_empty(&job->results))
        list_append(&catalog->indexes, list_shift(&job->results));
    shrink(catalog);
    catalog->backlog -= job->body.size;
    text_deinit(&job->body);
    free(job->name);
    free(job->base);
    free(job);
    Job *next = LIST_FIRST(&catalog->jobs, Job, member);
    if (next)
        uv_queue_work(&catalog->loop->uv, &next->work, run_job, on_job_done);
}

static void submit(Catalog *catalog, Job value) {
    Job *job = NEW(Job);
    *job = value;
    job->catalog = catalog;
    list_init(&job->results);
    catalog->backlog += job->body.size;
    if (list_is_empty(&catalog->jobs))
        uv_queue_work(&catalog->loop->uv, &job->work, run_job, on_job_done);
    list_append(&catalog->jobs, &job->member);
}

static void learn(void *context, const Ecosystem *ecosystem, const char *name, const char *base,
                  Text *body, bool vouched) {
    Catalog *catalog = context;
    if (catalog->backlog + body->size > CATALOG_BACKLOG_MAX)
        text_deinit(body);
    submit(catalog, (Job){.ecosystem = ecosystem,
                          .name = alloc_string(name),
                          .base = alloc_string(base),
                          .body = *body,
                          .vouched = vouched});
    *body = (Text){0};
}

static Directory *directory_of(Catalog *catalog, const Ecosystem *ecosystem) {
    LIST_EACH (directory, &catalog->directories, Directory, member) {
        if (directory->ecosystem == ecosystem)
            return directory;
    }
    return NULL;
}

/* A distribution's indexes take a while, so only those of the host that is asked for are read. */
static void read_local_if_changed(Catalog *catalog, Directory *directory, Span host) {
    struct stat facts;
    if (stat(directory->path, &facts))
        return;
    if (memcmp(&facts.st_mtim, &directory->changed_at, sizeof facts.st_mtim) != 0 ||
        directory->hosts_read.size > TEXT_FILE_MAX)
        text_truncate(&directory->hosts_read, 0);
    directory->changed_at = facts.st_mtim;
    char *word = string_printf(" %.*s ", (int)host.size, host.data);
    if (!strstr(text_string(&directory->hosts_read), word)) {
        text_add(&directory->hosts_read, word);
        submit(catalog, (Job){.ecosystem = directory->ecosystem,
                              .name = span_copy(host),
                              .directory = directory->path,
                              .vouched = true});
    }
    free(word);
}

/* Indexes that disagree say nothing. One that rests on a peer's word counts only where no other
 * speaks: it is then no worse than taking the file itself from a peer. */
static CatalogAnswer find(void *context, const Ecosystem *ecosystem, Span name, Digest *digest) {
    Catalog *catalog = context;
    Span bare = span_from(name, strlen(span_starts(name, "https") ? "https://" : "http://"));
    Span rest = bare;
    Span host = span_cut(&rest, '/');
    Directory *directory = directory_of(catalog, ecosystem);
    if (directory)
        read_local_if_changed(catalog, directory, host);
    LIST_EACH (job, &catalog->jobs, Job, member) {
        if (job->ecosystem == ecosystem &&
            (job->base ? span_starts(name, job->base) : span_is(host, job->name)))
            return CATALOG_READING;
    }
    Digest found[2] = {0};
    bool disagree[2] = {false, false};
    LIST_EACH (index, &catalog->indexes, Index, member) {
        Digest listed;
        if (index->ecosystem != ecosystem ||
            !digest_table_find(&index->table, index->is_local ? bare : name, &listed))
            continue;
        disagree[index->vouched] |=
            found[index->vouched].kind && !digest_equal(&found[index->vouched], &listed);
        found[index->vouched] = listed;
    }
    bool vouched = found[true].kind;
    if (!found[vouched].kind || disagree[vouched])
        return CATALOG_UNKNOWN;
    *digest = found[vouched];
    return CATALOG_FOUND;
}

const CatalogPort catalog_port = {find, learn};

Catalog *catalog_new(Loop *loop) {
    Catalog *catalog = NEW(Catalog);
    *catalog = (Catalog){.loop = loop};
    list_init(&catalog->directories);
    list_init(&catalog->indexes);
    list_init(&catalog->jobs);
    ECOSYSTEMS_EACH (ecosystem) {
        if (!ecosystem->local_indexes.directory)
            continue;
        Directory *directory = NEW(Directory);
        *directory =
            (Directory){.ecosystem = ecosystem, .path = ecosystem->local_indexes.directory};
        list_append(&catalog->directories, &directory->member);
    }
    return catalog;
}

void catalog_set_directory(Catalog *catalog, const Ecosystem *ecosystem, const char *path) {
    Directory *directory = directory_of(catalog, ecosystem);
    assert(directory);
    directory->path = path;
}

void catalog_free(Catalog *catalog) {
    LIST_EACH (index, &catalog->indexes, Index, member)
        index_free(index);
    LIST_EACH (directory, &catalog->directories, Directory, member) {
        text_deinit(&directory->hosts_read);
        free(directory);
    }
    free(catalog);
}
