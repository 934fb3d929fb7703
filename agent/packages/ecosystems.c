#include "packages/ecosystems.h"

#include "base/alloc.h"

#define ADDRESS_OF(name) &(name),
const Ecosystem *const ecosystems[] = {ECOSYSTEM_ROWS(ADDRESS_OF) NULL};

bool ecosystems_digest_in_url(const Url *url, Digest *digest) {
    Span path = url_bare_path(url);
    ECOSYSTEMS_EACH (ecosystem) {
        if (ecosystem->digest_in_path && ecosystem->digest_in_path(path, digest))
            return true;
    }
    return false;
}

bool ecosystems_never_guess(const Url *url) {
    Span path = url_bare_path(url);
    ECOSYSTEMS_EACH (ecosystem) {
        if (path_matches(path, &ecosystem->never_guess))
            return true;
    }
    return false;
}

bool ecosystems_never_html(const Url *url) {
    Span path = url_bare_path(url);
    ECOSYSTEMS_EACH (ecosystem) {
        if (path_matches(path, &ecosystem->never_html))
            return true;
    }
    return false;
}

/* An index may be older than the file. Only a client that goes by the index wants its version. */
static bool is_client(const Ecosystem *ecosystem, const Fields *request) {
    for (Words client = ecosystem->clients; client && *client; client++) {
        if (span_starts(span_of(fields_get(request, "User-Agent")), *client))
            return true;
    }
    return false;
}

const Ecosystem *ecosystems_listing(const Url *url, const Fields *request) {
    Span path = url_bare_path(url);
    ECOSYSTEMS_EACH (ecosystem) {
        if (path_matches(path, &ecosystem->listed) && (!request || is_client(ecosystem, request)))
            return ecosystem;
    }
    return NULL;
}

void index_request_init(IndexRequest *index, const Url *url, const Fields *request) {
    *index = (IndexRequest){0};
    ECOSYSTEMS_EACH (ecosystem) {
        if (!ecosystem->index_at || !is_client(ecosystem, request))
            continue;
        if (path_matches(url_bare_path(url), &ecosystem->listed))
            continue;
        IndexForm form = ecosystem->index_at(url, &index->name, &index->base);
        if (form != INDEX_NONE) {
            index->ecosystem = ecosystem;
            index->is_patch = form == INDEX_PATCH;
            return;
        }
    }
}

void index_request_deinit(IndexRequest *index) {
    text_deinit(&index->name);
    text_deinit(&index->base);
    *index = (IndexRequest){0};
}

void ecosystems_write_list(const char *first, const char *(*word_of)(const Ecosystem *ecosystem),
                           Text *out) {
    const char *words[COUNT_OF(ecosystems)] = {first};
    size_t count = first != NULL;
    ECOSYSTEMS_EACH (ecosystem) {
        const char *word = word_of(ecosystem);
        if (word)
            words[count++] = word;
    }
    for (size_t i = 0; i < count; i++) {
        if (i)
            text_add(out, i + 1 < count ? ", " : " and ");
        text_add(out, words[i]);
    }
}
