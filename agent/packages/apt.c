/* Debian's repositories. An index's digest is in its by-hash URL, and a package's in the index
 * `Packages`. What points apt at the agent is in share/apt/. */
#include "packages/ecosystem.h"

#include "base/alloc.h"

static bool digest_in_path(Span path, Digest *digest) {
    Span file = path_cut_last(&path);
    Span folder = path_cut_last(&path);
    if (!span_ends(path, "/by-hash"))
        return false;
    if (segment_is(folder, "SHA256"))
        return digest_from_hex(digest, DIGEST_SHA256, file);
    return segment_is(folder, "SHA512") && digest_from_hex(digest, DIGEST_SHA512, file);
}

static bool name_index(Span listed, Text *name, Text *base) {
    static const char *const endings[] = {"/Packages", "/by-hash/"};
    const char *end = NULL;
    for (size_t i = 0; !end && i < COUNT_OF(endings); i++)
        end = memmem(listed.data, listed.size, endings[i], strlen(endings[i]));
    if (!end)
        return false;
    Span folder = {listed.data, (size_t)(end - listed.data)};
    const char *dists = memmem(folder.data, folder.size, "/dists/", strlen("/dists/"));
    Span rest = folder;
    if (dists && !span_starts(path_cut_last(&rest), "binary-"))
        return false;
    text_add_span(name, folder);
    /* In a flat repository, "./" is the usual suite. */
    if (!dists && span_ends(folder, "/."))
        folder.size -= 2;
    text_add_span(base, (Span){folder.data, dists ? (size_t)(dists - folder.data) : folder.size});
    text_add_char(base, '/');
    return true;
}

static IndexForm index_at(const Url *url, Text *name, Text *base) {
    static const char patches[] = "/Packages.diff/";
    Text listed = {0};
    index_write_listed_name(url, &listed);
    bool is_index = name_index(text_span(&listed), name, base);
    text_deinit(&listed);
    if (!is_index)
        return INDEX_NONE;
    return memmem(url->path.data, url->path.size, patches, strlen(patches)) ? INDEX_PATCH
                                                                            : INDEX_WHOLE;
}

static void read_index_line(IndexReading *reading, Span line) {
    if (!line.size) {
        index_end_entry(reading);
    } else if (span_starts(line, "SHA256:")) {
        digest_from_hex(&reading->digest, DIGEST_SHA256,
                        span_trim(span_from(line, strlen("SHA256:"))));
    } else if (span_starts(line, "Filename:")) {
        Span name = span_trim(span_from(line, strlen("Filename:")));
        text_truncate(&reading->file, 0);
        text_add(&reading->file, reading->base);
        text_add_span(&reading->file, name);
    }
}

static void read_index(IndexReading *reading, Span piece) {
    index_read_lines(reading, piece, read_index_line);
}

/* apt names a list after its URL, with underscores for slashes. `apt-get indextargets` could give
 * the URLs, but it takes 0.9 s, and it goes by sources.list and so ignores `apt-lists`. */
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

static void read_mirror_list(HostSearch *search, Span text) {
    while (text.size)
        hosts_offer_urls(search, span_cut(&text, '\n'));
}

static void offer_uris(HostSearch *search, Span text) {
    for (Span word; (word = hosts_next_word(&text, " \t\n\"")).size && !span_starts(word, "#");) {
        if (span_starts(word, "mirror+file:")) {
            Span rest = span_from(word, strlen("mirror+file:"));
            char *path = span_copy(span_from(rest, span_starts(rest, "///") ? 2 : 0));
            search->follow(search, path, read_mirror_list);
            free(path);
        } else if (span_starts(word, "https://") || span_starts(word, "mirror+https://")) {
            search->offer(search, word);
        }
    }
}

static void read_source_lines(HostSearch *search, Span text) {
    while (text.size) {
        Span line = span_cut(&text, '\n');
        Span type = hosts_next_word(&line, " \t");
        if (span_is(type, "deb") || span_is(type, "deb-src"))
            offer_uris(search, line);
    }
}

static void read_source_stanzas(HostSearch *search, Span text) {
    static const char *const no[] = {"no", "false", "off", "0", "disable", "without"};
    while (text.size) {
        Text uris = {0};
        bool enabled = true;
        Span field = span_of("");
        for (Span line; span_trim(line = span_cut(&text, '\n')).size;) {
            if (hosts_is_comment(line))
                continue;
            Span value = line;
            Span name = span_trim(span_cut(&value, ':'));
            if (strchr(" \t", line.data[0]) && !span_is(name, "URIs") && !span_is(name, "Enabled"))
                value = line;
            else
                field = name;
            if (span_is(field, "URIs"))
                text_printf(&uris, " %.*s", (int)value.size, value.data);
            else if (span_is(field, "Enabled"))
                enabled = !span_is_any(hosts_next_word(&value, " \t"), no, COUNT_OF(no));
        }
        if (enabled)
            offer_uris(search, text_span(&uris));
        text_deinit(&uris);
    }
}

static const SettingsPlace settings_places[] = {
    {"apt", PLACE_SYSTEM, "etc/apt/sources.list{,.d/*.list}", read_source_lines},
    {"apt", PLACE_SYSTEM, "etc/apt/sources.list.d/*.sources", read_source_stanzas},
    {0},
};

const Ecosystem ecosystem_apt = {
    .name = "apt",
    .digest_in_path = digest_in_path,
    .never_guess.endings =
        WORDS(".deb", ".udeb", ".ddeb", ".dsc", ".gpg", ".asc", "/Release", "/InRelease",
              "/Packages", "/Packages.gz", "/Packages.xz", "/Sources"),
    .never_guess.folders = WORDS("/dists/", "/pool/"),
    .never_html.folders = WORDS("/by-hash/", "/dists/"),
    .never_html.names = WORDS("InRelease", "Release", "Packages", "Sources", "Index"),
    .clients = WORDS("Debian APT"),
    .listed.endings = WORDS(".deb", ".udeb", ".ddeb"),
    .index_at = index_at,
    .read_index = read_index,
    .digest_kind = DIGEST_SHA256,
    .local_indexes = {"/var/lib/apt/lists", base_of_list},
    .settings_places = settings_places,
};
