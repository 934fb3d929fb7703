/* Container registries, as Docker and Podman use them. A blob's digest is in its URL. */
#include "packages/ecosystem.h"

#include "base/alloc.h"

#include <jansson.h>

/* /v2/NAME/blobs/ALGORITHM:HEX */
static bool digest_in_path(Span path, Digest *digest) {
    Span hex = path_cut_last(&path);
    if (!segment_is(path_cut_last(&path), "blobs") || !span_starts(path, "/v2/"))
        return false;
    Span algorithm = span_cut(&hex, ':');
    if (segment_is(algorithm, "sha256"))
        return digest_from_hex(digest, DIGEST_SHA256, hex);
    return segment_is(algorithm, "sha512") && digest_from_hex(digest, DIGEST_SHA512, hex);
}

static void read_docker(HostSearch *search, Span text) {
    json_error_t error;
    json_t *settings = json_loadb(text.data, text.size, 0, &error);
    if (!settings && span_trim(text).size)
        search->reject(search, "JSON", error.line);
    const json_t *mirrors = json_object_get(settings, "registry-mirrors");
    for (size_t i = 0; i < json_array_size(mirrors); i++)
        hosts_offer_urls(search, span_of(json_string_value(json_array_get(mirrors, i))));
    json_decref(settings);
}

/* TOML, as far as registries.conf needs it: a name, or a list of names over several lines. */
static void read_registries(HostSearch *search, Span text) {
    static const char *const keys[] = {"location", "unqualified-search-registries", "registries"};
    bool wanted = false;
    for (bool refused = false; text.size;) {
        Span line = span_cut(&text, '\n');
        line = span_trim(span_cut(&line, '#'));
        if (span_starts(line, "[")) {
            wanted = false;
            refused = span_is(line, "[registries.block]") || span_is(line, "[registries.insecure]");
        } else if (span_has(line, '=')) {
            wanted = !refused && span_is_any(span_trim(span_cut(&line, '=')), keys, COUNT_OF(keys));
        }
        for (Span word; wanted && (word = hosts_next_word(&line, " \t[],\"'")).size;)
            search->offer(search, word);
    }
}

static const SettingsPlace settings_places[] = {
    {"docker", PLACE_SYSTEM, "{etc/docker,var/snap/docker/current/config}/daemon.json",
     read_docker},
    {"docker", PLACE_CONFIG, "docker/daemon.json", read_docker},
    {"podman", PLACE_SYSTEM, "etc/containers/registries.conf{,.d/*.conf}", read_registries},
    {"podman", PLACE_CONFIG, "containers/registries.conf{,.d/*.conf}", read_registries},
    {"docker", PLACE_DEFAULT, "docker.io"},
    {"podman", PLACE_DEFAULT, "docker.io"},
    {0},
};

static const Service services[] = {
    {"docker.io", WORDS("registry-1.docker.io", "production.cloudflare.docker.com",
                        "production.cloudfront.docker.com")},
    {0},
};

const Ecosystem ecosystem_oci = {
    .name = "containers",
    .digest_in_path = digest_in_path,
    .never_html.folders = WORDS("/blobs/"),
    .settings_places = settings_places,
    .services = services,
    .needs_restart = "container engines",
};
