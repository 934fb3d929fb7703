#include "cli/https/find_hosts.h"

#include "base/alloc.h"
#include "cli/common/files.h"
#include "cli/common/real_user.h"
#include "cli/common/subprocess.h"
#include "cli/https/host_names.h"
#include "host/sys/log.h"
#include "host/sys/text_files.h"

#include <errno.h>
#include <jansson.h>
#include <stdio.h>

typedef struct {
    StringSet *hosts;
    const char *tool;
    const char *source;
} Search;

typedef void Reader(Search *search, Span text);

/* Services whose files come from other hosts than the one that settings name. */
static const struct {
    const char *name;
    const char *hosts;
} services[] = {
    {"pypi.org", "pypi.org files.pythonhosted.org"},
    {"docker.io",
     "registry-1.docker.io production.cloudflare.docker.com production.cloudfront.docker.com"},
};

static Span next_word(Span *rest, const char *separators) {
    while (rest->size && strchr(separators, rest->data[0]))
        *rest = span_from(*rest, 1);
    Span word = {rest->data, 0};
    while (word.size < rest->size && !strchr(separators, word.data[word.size]))
        word.size++;
    *rest = span_from(*rest, word.size);
    return word;
}

static void offer(Search *search, Span word) {
    Text host = {0};
    Span names = host_names_parse(word, &host) ? span_of("") : text_span(&host);
    for (size_t i = 0; i < COUNT_OF(services); i++) {
        if (span_is(names, services[i].name))
            names = span_of(services[i].hosts);
    }
    for (Span name; (name = next_word(&names, " ")).size;) {
        if (string_set_add(search->hosts, name))
            printf("  %-36.*s %s (%s)\n", (int)name.size, name.data, search->tool, search->source);
    }
    text_deinit(&host);
}

static void offer_urls(Search *search, Span text) {
    for (Span word; (word = next_word(&text, " \t\n")).size && !span_starts(word, "#");) {
        word = span_from(word, strchr("\"'", word.data[0]) != NULL);
        if (span_starts(word, "https://"))
            offer(search, word);
    }
}

static void read_file(const Search *search, const char *path, Reader *reader) {
    Text text = {0};
    errno = 0;
    const char *error = file_read_text(path, &text);
    if (!error)
        reader(&(Search){search->hosts, search->tool, path}, text_span(&text));
    else if (errno != ENOENT && errno != ENOTDIR)
        log_line("skipped %s: %s", path, error);
    text_deinit(&text);
}

static bool is_comment(Span line) {
    return span_starts(span_trim(line), "#") || span_starts(span_trim(line), ";");
}

static void read_mirror_list(Search *search, Span text) {
    while (text.size)
        offer_urls(search, span_cut(&text, '\n'));
}

static void offer_apt_uris(Search *search, Span text) {
    for (Span word; (word = next_word(&text, " \t\n\"")).size && !span_starts(word, "#");) {
        if (span_starts(word, "mirror+file:")) {
            Span rest = span_from(word, strlen("mirror+file:"));
            char *path = span_copy(span_from(rest, span_starts(rest, "///") ? 2 : 0));
            read_file(search, path, read_mirror_list);
            free(path);
        } else if (span_starts(word, "https://") || span_starts(word, "mirror+https://")) {
            offer(search, word);
        }
    }
}

static void read_apt_list(Search *search, Span text) {
    while (text.size) {
        Span line = span_cut(&text, '\n');
        Span type = next_word(&line, " \t");
        if (span_is(type, "deb") || span_is(type, "deb-src"))
            offer_apt_uris(search, line);
    }
}

static void read_apt_stanzas(Search *search, Span text) {
    static const char *const no[] = {"no", "false", "off", "0", "disable", "without"};
    while (text.size) {
        Text uris = {0};
        bool enabled = true;
        Span field = span_of("");
        for (Span line; span_trim(line = span_cut(&text, '\n')).size;) {
            if (is_comment(line))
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
                enabled = !span_is_any(next_word(&value, " \t"), no, COUNT_OF(no));
        }
        if (enabled)
            offer_apt_uris(search, text_span(&uris));
        text_deinit(&uris);
    }
}

static void read_pip(Search *search, Span text) {
    static const char *const keys[] = {"index-url",       "index_url",  "extra-index-url",
                                       "extra_index_url", "find-links", "find_links"};
    for (bool wanted = false; text.size;) {
        Span line = span_trim(span_cut(&text, '\n'));
        if (!line.size || is_comment(line))
            continue;
        Span value = line;
        Span key = next_word(&value, " \t=:");
        /* A line with no key goes on with the list above it. */
        if (span_starts(value, "://") || !span_trim(value).size) {
            wanted = wanted && !span_starts(line, "[");
            value = line;
        } else {
            wanted = span_is_any(key, keys, COUNT_OF(keys));
            value = span_from(span_trim(value), 1);
        }
        if (wanted)
            offer_urls(search, value);
    }
}

static void read_npm(Search *search, Span text) {
    while (text.size) {
        Span value = span_cut(&text, '\n');
        Span key = span_trim(span_cut(&value, '='));
        if (span_is(key, "registry") || (span_starts(key, "@") && span_ends(key, ":registry")))
            offer_urls(search, next_word(&value, " \t"));
    }
}

static void read_docker(Search *search, Span text) {
    json_error_t error;
    json_t *settings = json_loadb(text.data, text.size, 0, &error);
    if (!settings && span_trim(text).size)
        log_line("skipped %s, which is not JSON (line %d)", search->source, error.line);
    const json_t *mirrors = json_object_get(settings, "registry-mirrors");
    for (size_t i = 0; i < json_array_size(mirrors); i++)
        offer_urls(search, span_of(json_string_value(json_array_get(mirrors, i))));
    json_decref(settings);
}

/* TOML, as far as registries.conf needs it: a name, or a list of names over several lines. */
static void read_registries(Search *search, Span text) {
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
        for (Span word; wanted && (word = next_word(&line, " \t[],\"'")).size;)
            offer(search, word);
    }
}

typedef enum {
    IN_SYSTEM,   /* a pattern below / */
    IN_HOME,     /* a pattern below the user's home */
    IN_CONFIG,   /* a pattern below XDG_CONFIG_HOME */
    IN_PROJECT,  /* a file in the current directory */
    BY_VARIABLE, /* a variable that names a file, or with /FILE after it a directory */
    VARIABLE,    /* a variable that holds the setting */
    DEFAULT      /* the host that `tool` uses if it is installed */
} Place;

static const struct {
    const char *tool;
    Place place;
    const char *where;
    Reader *reader;
} sources[] = {
    {"apt", IN_SYSTEM, "etc/apt/sources.list{,.d/*.list}", read_apt_list},
    {"apt", IN_SYSTEM, "etc/apt/sources.list.d/*.sources", read_apt_stanzas},
    {"pip", IN_SYSTEM, "{etc,etc/xdg/pip,usr,usr/local}/pip.conf", read_pip},
    {"pip", IN_HOME, ".pip/pip.conf", read_pip},
    {"pip", IN_CONFIG, "pip/pip.conf", read_pip},
    {"pip", BY_VARIABLE, "VIRTUAL_ENV/pip.conf", read_pip},
    {"pip", BY_VARIABLE, "PIP_CONFIG_FILE", read_pip},
    {"pip", VARIABLE, "PIP_INDEX_URL", offer_urls},
    {"pip", VARIABLE, "PIP_EXTRA_INDEX_URL", offer_urls},
    {"pip", VARIABLE, "PIP_FIND_LINKS", offer_urls},
    {"pip", DEFAULT, "pypi.org", offer},
    {"pip3", DEFAULT, "pypi.org", offer},
    {"npm", IN_SYSTEM, "{,usr/,usr/local/}etc/npmrc", read_npm},
    {"npm", IN_HOME, ".npmrc", read_npm},
    {"npm", IN_PROJECT, ".npmrc", read_npm},
    {"npm", BY_VARIABLE, "NPM_CONFIG_USERCONFIG", read_npm},
    {"npm", BY_VARIABLE, "NPM_CONFIG_GLOBALCONFIG", read_npm},
    {"npm", BY_VARIABLE, "NPM_CONFIG_PREFIX/etc/npmrc", read_npm},
    {"npm", BY_VARIABLE, "npm_config_userconfig", read_npm},
    {"npm", BY_VARIABLE, "npm_config_globalconfig", read_npm},
    {"npm", VARIABLE, "NPM_CONFIG_REGISTRY", offer_urls},
    {"npm", VARIABLE, "npm_config_registry", offer_urls},
    {"npm", DEFAULT, "registry.npmjs.org", offer},
    {"docker", IN_SYSTEM, "{etc/docker,var/snap/docker/current/config}/daemon.json", read_docker},
    {"docker", IN_CONFIG, "docker/daemon.json", read_docker},
    {"podman", IN_SYSTEM, "etc/containers/registries.conf{,.d/*.conf}", read_registries},
    {"podman", IN_CONFIG, "containers/registries.conf{,.d/*.conf}", read_registries},
    {"docker", DEFAULT, "docker.io", offer},
    {"podman", DEFAULT, "docker.io", offer},
};

static void find_files(Place place, const char *where, StringSet *paths) {
    Span file = span_of(where);
    char *text = NULL;
    if (place == IN_SYSTEM) {
        files_matching("", where, paths);
    } else if (place == IN_HOME) {
        files_matching(real_user_home(), where, paths);
    } else if (place == IN_CONFIG) {
        files_matching(text = real_user_directory("XDG_CONFIG_HOME", ".config"), where, paths);
    } else if (place == IN_PROJECT) {
        files_matching(".", where, paths);
    } else if (place == BY_VARIABLE) {
        const char *value = getenv(text = span_copy(span_cut(&file, '/')));
        if (value && file.size)
            files_matching(value, file.data, paths);
        else if (value)
            string_set_add(paths, span_of(value));
    }
    free(text);
}

void find_hosts(StringSet *hosts) {
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        const char *where = sources[i].where;
        Place place = sources[i].place;
        Search search = {hosts, sources[i].tool, place == DEFAULT ? "its default" : where};
        if (place != IN_SYSTEM)
            real_user_enter();
        if (place == VARIABLE)
            sources[i].reader(&search, span_of(getenv(where)));
        if (place == DEFAULT && subprocess_exists(search.tool))
            sources[i].reader(&search, span_of(where));
        StringSet paths = {0};
        find_files(place, where, &paths);
        for (size_t n = 0; n < paths.count; n++)
            read_file(&search, paths.items[n], sources[i].reader);
        string_set_deinit(&paths);
        real_user_leave();
    }
}
