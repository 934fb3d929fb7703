#include "http/integrity.h"

#include "base/alloc.h"

static Span path_of(const Url *url) {
    Span path = url->path;
    return span_cut(&path, '?');
}

/* Takes the last segment off the path. */
static Span cut_last(Span *path) {
    const char *slash = path->size ? memrchr(path->data, '/', path->size) : NULL;
    Span last = span_from(*path, slash ? (size_t)(slash - path->data) + 1 : 0);
    path->size = slash ? (size_t)(slash - path->data) : 0;
    return last;
}

static bool is_exactly(Span span, const char *string) {
    return span_equal(span, span_of(string));
}

static bool of_python_package(Span file, Span rest, Span folders, Digest *digest) {
    Span second = cut_last(&folders);
    Span first = cut_last(&folders);
    /* What is published beside a package shares its path, but not its digest. */
    if (first.size != 2 || second.size != 2 || !is_exactly(cut_last(&folders), "packages") ||
        !file.size || span_ends(file, ".metadata") || span_ends(file, ".asc") ||
        span_ends(file, ".provenance"))
        return false;
    Text hex = {0};
    text_add_span(&hex, first);
    text_add_span(&hex, second);
    text_add_span(&hex, rest);
    bool found = digest_from_hex(digest, DIGEST_BLAKE2B_256, text_span(&hex));
    text_deinit(&hex);
    return found;
}

bool integrity_of_url(const Url *url, Digest *digest) {
    Span path = path_of(url);
    Span file = cut_last(&path);
    Span folder = cut_last(&path);
    if (span_ends(path, "/by-hash") &&
        (is_exactly(folder, "SHA256") || is_exactly(folder, "SHA512")))
        return digest_from_hex(digest, is_exactly(folder, "SHA256") ? DIGEST_SHA256 : DIGEST_SHA512,
                               file);
    if (is_exactly(folder, "blobs") && span_starts(path, "/v2/")) {
        Span algorithm = span_cut(&file, ':');
        return (is_exactly(algorithm, "sha256") && digest_from_hex(digest, DIGEST_SHA256, file)) ||
               (is_exactly(algorithm, "sha512") && digest_from_hex(digest, DIGEST_SHA512, file));
    }
    return folder.size == 60 && of_python_package(file, folder, path, digest);
}

bool integrity_of_response(const Fields *response, Digest *digest) {
    Members members = fields_members(response, span_of("Repr-Digest"));
    for (Span member; members_next(&members, &member);) {
        Span algorithm = span_cut(&member, '=');
        span_cut(&member, ':');
        Span value = span_cut(&member, ':');
        if ((span_is(algorithm, "sha-256") && digest_from_base64(digest, DIGEST_SHA256, value)) ||
            (span_is(algorithm, "sha-512") && digest_from_base64(digest, DIGEST_SHA512, value)))
            return true;
    }
    return false;
}

/* An index may be older than the file. Only a client that goes by the index wants its version. */
static IndexKind client_kind(const Fields *request) {
    static const char *const npm_clients[] = {"npm/", "pnpm/", "yarn/"};
    Span agent = span_of(fields_get(request, "User-Agent"));
    for (size_t i = 0; i < COUNT_OF(npm_clients); i++) {
        if (span_starts(agent, npm_clients[i]))
            return INDEX_NPM;
    }
    return span_starts(agent, "Debian APT") ? INDEX_APT : INDEX_NONE;
}

IndexKind integrity_listed_in(const Url *url, const Fields *request) {
    Span path = path_of(url);
    Span file = cut_last(&path);
    bool is_deb = span_ends(file, ".deb") || span_ends(file, ".udeb") || span_ends(file, ".ddeb");
    if (!is_deb && !span_ends(file, ".tgz"))
        return INDEX_NONE;
    IndexKind kind = client_kind(request);
    return kind == (is_deb ? INDEX_APT : INDEX_NPM) ? kind : INDEX_NONE;
}

void integrity_write_listed_name(const Url *url, Text *out) {
    Url bare = *url;
    bare.path = path_of(url);
    Text normal = {0};
    url_write_normal(&bare, &normal);
    url_write_decoded(text_span(&normal), out);
    text_deinit(&normal);
}

bool integrity_is_index_patch(const Url *url) {
    static const char folder[] = "/Packages.diff/";
    return memmem(url->path.data, url->path.size, folder, strlen(folder));
}

static bool name_apt_index(Span listed, Text *name, Text *base) {
    static const char *const endings[] = {"/Packages", "/by-hash/"};
    const char *end = NULL;
    for (size_t i = 0; !end && i < COUNT_OF(endings); i++)
        end = memmem(listed.data, listed.size, endings[i], strlen(endings[i]));
    if (!end)
        return false;
    Span folder = {listed.data, (size_t)(end - listed.data)};
    const char *dists = memmem(folder.data, folder.size, "/dists/", strlen("/dists/"));
    Span rest = folder;
    if (dists && !span_starts(cut_last(&rest), "binary-"))
        return false;
    text_add_span(name, folder);
    /* In a flat repository, "./" is the usual suite. */
    if (!dists && span_ends(folder, "/."))
        folder.size -= 2;
    text_add_span(base, (Span){folder.data, dists ? (size_t)(dists - folder.data) : folder.size});
    text_add_char(base, '/');
    return true;
}

IndexKind integrity_index_at(const Url *url, const Fields *request, Text *name, Text *base) {
    IndexKind kind = client_kind(request);
    if (!kind || integrity_listed_in(url, request))
        return INDEX_NONE;
    Text listed = {0};
    integrity_write_listed_name(url, &listed);
    if (kind == INDEX_APT && !name_apt_index(text_span(&listed), name, base))
        kind = INDEX_NONE;
    if (kind == INDEX_NPM) {
        text_add_span(name, text_span(&listed));
        text_printf(base, "%s/-/", listed.data);
    }
    text_deinit(&listed);
    return kind;
}
