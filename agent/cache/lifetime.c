#include "cache/lifetime.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "base/number.h"
#include "http/date.h"

int64_t lifetime_guess(const Fields *response, int64_t now) {
    int64_t modified = 0;
    int64_t date = 0;
    if (!http_date_of(response, "Last-Modified", now, &modified))
        return 0;
    if (!http_date_of(response, "Date", now, &date))
        date = now;
    return clamp64((date - modified) / HEURISTIC_FRACTION, 0, HEURISTIC_LIFETIME_MAX);
}

bool lifetime_may_be_guessed(const Url *url) {
    static const char *const endings[] = {
        ".deb",  ".udeb",        ".ddeb",       ".dsc",         ".rpm",
        ".apk",  ".pkg.tar.zst", ".db",         ".sig",         ".gpg",
        ".asc",  "/Release",     "/InRelease",  "/Packages",    "/Sources",
        "/HEAD", "/info/refs",   "/info/packs", "/Packages.gz", "/Packages.xz"};
    static const char *const folders[] = {"/dists/", "/pool/", "/repodata/"};
    Span path = url->path;
    path = span_cut(&path, '?');
    for (size_t i = 0; i < COUNT_OF(endings); i++) {
        if (span_ends(path, endings[i]))
            return false;
    }
    for (size_t i = 0; i < COUNT_OF(folders); i++) {
        if (memmem(path.data, path.size, folders[i], strlen(folders[i])))
            return false;
    }
    return true;
}
