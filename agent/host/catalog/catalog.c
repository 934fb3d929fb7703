#include "host/catalog/catalog.h"

#include "host/catalog/digest_table.h"

#include <dirent.h>
#include <sys/mman.h>
#include <unistd.h>

typedef struct {
    List member;
    IndexKind kind;
    char *name;   /* of the index, or for one of apt's own lists its host */
    bool is_list; /* then the files' names have no scheme */
    bool vouched;
    DigestTable listing;
} Index;

typedef struct {
    List member;
    uv_work_t work;
    Catalog *catalog;
    IndexKind kind;
    char *name;
    char *base; /* NULL to read apt's lists of the host in `name` */
    Text body;
    bool vouched;
    List results;
} Job;

struct Catalog {
    Loop *loop;
    const char *apt_lists;
    struct timespec lists_changed_at;
    Text hosts_read; /* since then, each between blanks */
    List indexes;    /* the oldest first */
    List jobs;       /* the first is running */
    size_t backlog;
};

static void index_free(Index *index) {
    list_remove(&index->member);
    text_deinit(&index->listing.rows);
    free(index->name);
    free(index);
}

static void add_result(Job *job, const char *base, Span content) {
    Index *index = NEW(Index);
    *index = (Index){.kind = job->kind,
                     .name = alloc_string(job->name),
                     .is_list = !job->base,
                     .vouched = job->vouched,
                     .listing = digest_table_read(job->kind, base, content)};
    list_append(&job->results, &index->member);
}

/* apt names a list after its URL, with underscores for slashes. The caller frees the result. */
static char *base_of_list(const char *file_name) {
    static const char *const endings[] = {"", ".gz", ".xz", ".lz4"};
    const char *packages = strstr(file_name, "_Packages");
    if (!packages ||
        !span_is_any(span_of(packages + strlen("_Packages")), endings, COUNT_OF(endings)))
        return NULL;
    const char *dists = strstr(file_name, "_dists_");
    char *escaped = span_copy((Span){file_name, (size_t)((dists ? dists : packages) - file_name)});
    for (char *c = escaped; (c = strchr(c, '_'));)
        *c = '/';
    Text base = {0};
    url_write_decoded(span_of(escaped), &base);
    free(escaped);
    if (span_ends(text_span(&base), "/."))
        text_truncate(&base, base.size - 2);
    text_add_char(&base, '/');
    return text_take(&base);
}

/* apt replaces a list by renaming, so a mapping of it stays whole. */
static void read_list(Job *job, int directory, const char *file_name) {
    char *base = base_of_list(file_name);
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
    DIR *directory = opendir(job->catalog->apt_lists);
    if (!directory)
        return;
    for (const struct dirent *item; (item = readdir(directory));)
        read_list(job, dirfd(directory), item->d_name);
    closedir(directory);
}

static void forget(Catalog *catalog, const char *name) {
    LIST_EACH (index, &catalog->indexes, Index, member) {
        if (span_equal(span_of(index->name), span_of(name)))
            index_free(index);
    }
}

static void shrink(Catalog *catalog) {
    size_t memory = 0;
    LIST_EACH (index, &catalog->indexes, Index, member)
        memory += index->listing.rows.capacity + KIB;
    LIST_EACH (index, &catalog->indexes, Index, member) {
        if (index->listing.rows.size && (memory <= CATALOG_MEMORY_MAX || index->is_list))
            continue;
        memory -= index->listing.rows.capacity + KIB;
        index_free(index);
    }
}

static void on_job_done(uv_work_t *work, int status) {
    (void)status;
    Catalog *catalog = OWNER_OF(work, Job, work)->catalog;
    Job *job = LIST_SHIFT(&catalog->jobs, Job, member);
    forget(catalog, job->name);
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

static void learn(void *context, IndexKind kind, const char *name, const char *base, Text *body,
                  bool vouched) {
    Catalog *catalog = context;
    if (catalog->backlog + body->size > CATALOG_BACKLOG_MAX)
        text_deinit(body);
    submit(catalog, (Job){.kind = kind,
                          .name = alloc_string(name),
                          .base = alloc_string(base),
                          .body = *body,
                          .vouched = vouched});
    *body = (Text){0};
}

/* A distribution's lists take a while, so only those of the host that is asked for are read. */
static void read_lists_if_changed(Catalog *catalog, Span host) {
    struct stat facts;
    if (stat(catalog->apt_lists, &facts))
        return;
    if (memcmp(&facts.st_mtim, &catalog->lists_changed_at, sizeof facts.st_mtim) != 0 ||
        catalog->hosts_read.size > TEXT_FILE_MAX)
        text_truncate(&catalog->hosts_read, 0);
    catalog->lists_changed_at = facts.st_mtim;
    char *word = string_printf(" %.*s ", (int)host.size, host.data);
    if (!strstr(text_string(&catalog->hosts_read), word)) {
        text_add(&catalog->hosts_read, word);
        submit(catalog, (Job){.kind = INDEX_APT, .name = span_copy(host), .vouched = true});
    }
    free(word);
}

/* Indexes that disagree say nothing. One that rests on a peer's word counts only where no other
 * speaks: it is then no worse than taking the file itself from a peer. */
static CatalogAnswer find(void *context, IndexKind kind, Span name, Digest *digest) {
    Catalog *catalog = context;
    Span bare = span_from(name, strlen(span_starts(name, "https") ? "https://" : "http://"));
    Span rest = bare;
    Span host = span_cut(&rest, '/');
    if (kind == INDEX_APT)
        read_lists_if_changed(catalog, host);
    LIST_EACH (job, &catalog->jobs, Job, member) {
        if (job->kind == kind &&
            (job->base ? span_starts(name, job->base) : span_is(host, job->name)))
            return CATALOG_READING;
    }
    Digest found[2] = {0};
    bool disagree[2] = {false, false};
    LIST_EACH (index, &catalog->indexes, Index, member) {
        Digest listed;
        if (index->kind != kind ||
            !digest_table_find(&index->listing, index->is_list ? bare : name, &listed))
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

Catalog *catalog_new(Loop *loop, const char *apt_lists) {
    Catalog *catalog = NEW(Catalog);
    *catalog = (Catalog){.loop = loop, .apt_lists = apt_lists};
    list_init(&catalog->indexes);
    list_init(&catalog->jobs);
    return catalog;
}

void catalog_free(Catalog *catalog) {
    LIST_EACH (index, &catalog->indexes, Index, member)
        index_free(index);
    text_deinit(&catalog->hosts_read);
    free(catalog);
}
