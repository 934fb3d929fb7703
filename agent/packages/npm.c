/* npm's registries. A tarball's digest is in its package's metadata. */
#include "packages/ecosystem.h"

#include "base/limits.h"

#include <jansson.h>

/* Whatever is not a tarball may be a package's metadata. */
static IndexForm index_at(const Url *url, Text *name, Text *base) {
    index_write_listed_name(url, name);
    text_printf(base, "%s/-/", text_string(name));
    return INDEX_WHOLE;
}

/* Returns where it stopped, also after a mistake, so that no byte is parsed twice. */
static const char *read_dist(IndexReading *reading, Span text) {
    json_error_t stop = {0};
    while (text.size && strchr(": \t\r\n", text.data[0]))
        text = span_from(text, 1);
    json_t *dist =
        json_loadb(text.data, text.size < INDEX_ITEM_SIZE_MAX ? text.size : INDEX_ITEM_SIZE_MAX,
                   JSON_DISABLE_EOF_CHECK, &stop);
    Url url;
    if (!url_parse(&url, span_of(json_string_value(json_object_get(dist, "tarball")))))
        index_write_listed_name(&url, &reading->file);
    for (Span rest = span_of(json_string_value(json_object_get(dist, "integrity"))); rest.size;) {
        Span value = span_cut(&rest, ' ');
        if (span_is(span_cut(&value, '-'), "sha512"))
            digest_from_base64(&reading->digest, DIGEST_SHA512, value);
    }
    json_decref(dist);
    /* A publisher can put anything into the metadata, but may speak only of that package. */
    if (strncmp(text_string(&reading->file), reading->base, strlen(reading->base)) != 0)
        text_truncate(&reading->file, 0);
    index_end_entry(reading);
    return span_from(text, stop.position > 0 ? (size_t)stop.position : 0).data;
}

/* Metadata runs to tens of megabytes, so only its "dist" objects are parsed. */
static void read_index(IndexReading *reading, Span piece) {
    static const char marker[] = "\"dist\"";
    text_add_span(&reading->rest, piece);
    Span text = text_span(&reading->rest);
    /* An object near the end may go on in the next piece. */
    size_t left_for_later = piece.size ? INDEX_ITEM_SIZE_MAX : 0;
    size_t limit = text.size > left_for_later ? text.size - left_for_later : 0;
    for (const char *at = text.data;
         (at = memmem(at, text.size - (size_t)(at - text.data), marker, strlen(marker))) &&
         (size_t)(at - text.data) < limit;) {
        at = read_dist(reading, span_from(text, (size_t)(at - text.data) + strlen(marker)));
        limit = (size_t)(at - text.data) > limit ? (size_t)(at - text.data) : limit;
    }
    text_drop_front(&reading->rest, limit);
}

static void read_npmrc(HostSearch *search, Span text) {
    while (text.size) {
        Span value = span_cut(&text, '\n');
        Span key = span_trim(span_cut(&value, '='));
        if (span_is(key, "registry") || (span_starts(key, "@") && span_ends(key, ":registry")))
            hosts_offer_urls(search, hosts_next_word(&value, " \t"));
    }
}

static const SettingsPlace settings_places[] = {
    {"npm", PLACE_SYSTEM, "{,usr/,usr/local/}etc/npmrc", read_npmrc},
    {"npm", PLACE_HOME, ".npmrc", read_npmrc},
    {"npm", PLACE_PROJECT, ".npmrc", read_npmrc},
    {"npm", PLACE_BY_VARIABLE, "NPM_CONFIG_USERCONFIG", read_npmrc},
    {"npm", PLACE_BY_VARIABLE, "NPM_CONFIG_GLOBALCONFIG", read_npmrc},
    {"npm", PLACE_BY_VARIABLE, "NPM_CONFIG_PREFIX/etc/npmrc", read_npmrc},
    {"npm", PLACE_BY_VARIABLE, "npm_config_userconfig", read_npmrc},
    {"npm", PLACE_BY_VARIABLE, "npm_config_globalconfig", read_npmrc},
    {"npm", PLACE_VARIABLE, "NPM_CONFIG_REGISTRY", hosts_offer_urls},
    {"npm", PLACE_VARIABLE, "npm_config_registry", hosts_offer_urls},
    {"npm", PLACE_DEFAULT, "registry.npmjs.org"},
    {0},
};

static void write_advice(const HttpsFacts *facts, Text *out) {
    text_printf(out, "  npm config set https-proxy http://%s\n", facts->proxy);
    if (facts->certificate)
        text_printf(out, "  export NODE_EXTRA_CA_CERTS=%s\n", facts->certificate);
}

const Ecosystem ecosystem_npm = {
    .name = "npm",
    .clients = WORDS("npm/", "pnpm/", "yarn/"),
    .listed.endings = WORDS(".tgz"),
    .index_at = index_at,
    .read_index = read_index,
    .digest_kind = DIGEST_SHA512,
    .settings_places = settings_places,
    .write_advice = write_advice,
    .undo_advice = "If you set NODE_EXTRA_CA_CERTS for npm, unset it.",
};
