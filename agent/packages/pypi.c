/* Python's package index. A package's digest is spelled out by the folders of its URL. */
#include "packages/ecosystem.h"

#include "base/alloc.h"

/* What is published beside a package shares its path, but not its digest. */
static bool is_package(Span file) {
    const PathRules beside = {.endings = WORDS(".metadata", ".asc", ".provenance")};
    return file.size && !path_matches(file, &beside);
}

/* packages/XX/XX/REST/FILE, with 60 hex digits in REST. */
static bool digest_in_path(Span path, Digest *digest) {
    Span file = path_cut_last(&path);
    Span rest = path_cut_last(&path);
    Span second = path_cut_last(&path);
    Span first = path_cut_last(&path);
    if (first.size != 2 || second.size != 2 || rest.size != 60)
        return false;
    if (!segment_is(path_cut_last(&path), "packages") || !is_package(file))
        return false;
    Text hex = {0};
    text_add_span(&hex, first);
    text_add_span(&hex, second);
    text_add_span(&hex, rest);
    bool found = digest_from_hex(digest, DIGEST_BLAKE2B_256, text_span(&hex));
    text_deinit(&hex);
    return found;
}

static void read_pip_conf(HostSearch *search, Span text) {
    static const char *const keys[] = {"index-url",       "index_url",  "extra-index-url",
                                       "extra_index_url", "find-links", "find_links"};
    for (bool wanted = false; text.size;) {
        Span line = span_trim(span_cut(&text, '\n'));
        if (!line.size || hosts_is_comment(line))
            continue;
        Span value = line;
        Span key = hosts_next_word(&value, " \t=:");
        /* A line with no key goes on with the list above it. */
        if (span_starts(value, "://") || !span_trim(value).size) {
            wanted = wanted && !span_starts(line, "[");
            value = line;
        } else {
            wanted = span_is_any(key, keys, COUNT_OF(keys));
            value = span_from(span_trim(value), 1);
        }
        if (wanted)
            hosts_offer_urls(search, value);
    }
}

static const SettingsPlace settings_places[] = {
    {"pip", PLACE_SYSTEM, "{etc,etc/xdg/pip,usr,usr/local}/pip.conf", read_pip_conf},
    {"pip", PLACE_HOME, ".pip/pip.conf", read_pip_conf},
    {"pip", PLACE_CONFIG, "pip/pip.conf", read_pip_conf},
    {"pip", PLACE_BY_VARIABLE, "VIRTUAL_ENV/pip.conf", read_pip_conf},
    {"pip", PLACE_BY_VARIABLE, "PIP_CONFIG_FILE", read_pip_conf},
    {"pip", PLACE_VARIABLE, "PIP_INDEX_URL", hosts_offer_urls},
    {"pip", PLACE_VARIABLE, "PIP_EXTRA_INDEX_URL", hosts_offer_urls},
    {"pip", PLACE_VARIABLE, "PIP_FIND_LINKS", hosts_offer_urls},
    {"pip", PLACE_DEFAULT, "pypi.org"},
    {"pip3", PLACE_DEFAULT, "pypi.org"},
    {0},
};

static const Service services[] = {
    {"pypi.org", WORDS("pypi.org", "files.pythonhosted.org")},
    {0},
};

static void write_advice(const HttpsFacts *facts, Text *out) {
    text_printf(out, "  pip config set global.proxy http://%s\n", facts->proxy);
    if (facts->system_bundle)
        text_printf(out, "  pip config set global.cert %s\n", facts->system_bundle);
    else
        text_add(out,
                 "  and the certificate in the system's store; this command then says the rest\n");
}

const Ecosystem ecosystem_pypi = {
    .name = "pip",
    .digest_in_path = digest_in_path,
    .settings_places = settings_places,
    .services = services,
    .write_advice = write_advice,
};
