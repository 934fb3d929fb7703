#include "cli/https/find_hosts.h"

#include "base/alloc.h"
#include "cli/common/files.h"
#include "cli/common/real_user.h"
#include "cli/common/subprocess.h"
#include "cli/https/host_names.h"
#include "host/sys/log.h"
#include "host/sys/text_files.h"
#include "packages/ecosystems.h"

#include <errno.h>
#include <stdio.h>

typedef struct {
    HostSearch calls;
    StringSet *hosts;
    const char *tool;
    const char *source;
} Search;

/* NULL if the host serves its files itself. */
static Words hosts_of_service(Span host) {
    ECOSYSTEMS_EACH (ecosystem) {
        for (const Service *service = ecosystem->services; service && service->name; service++) {
            if (span_is(host, service->name))
                return service->hosts;
        }
    }
    return NULL;
}

static void add_host(const Search *search, const char *host) {
    if (string_set_add(search->hosts, span_of(host)))
        printf("  %-36s %s (%s)\n", host, search->tool, search->source);
}

static void offer(HostSearch *calls, Span word) {
    const Search *search = OWNER_OF(calls, Search, calls);
    Text host = {0};
    const char *fault = host_names_parse(word, &host);
    if (!fault) {
        Words names = hosts_of_service(text_span(&host));
        if (!names)
            add_host(search, text_string(&host));
        for (; names && *names; names++)
            add_host(search, *names);
    }
    text_deinit(&host);
}

static void read_file(HostSearch *calls, const char *path, HostReader *reader) {
    Search in_file = *OWNER_OF(calls, Search, calls);
    in_file.source = path;
    Text text = {0};
    errno = 0;
    const char *error = file_read_text(path, &text);
    if (!error)
        reader(&in_file.calls, text_span(&text));
    else if (errno != ENOENT && errno != ENOTDIR)
        log_line("skipped %s: %s", path, error);
    text_deinit(&text);
}

static void reject(HostSearch *calls, const char *format_name, int line) {
    const Search *search = OWNER_OF(calls, Search, calls);
    log_line("skipped %s, which is not %s (line %d)", search->source, format_name, line);
}

static void find_files(PlaceKind place, const char *where, StringSet *paths) {
    Span file = span_of(where);
    char *text = NULL;
    if (place == PLACE_SYSTEM) {
        files_matching("", where, paths);
    } else if (place == PLACE_HOME) {
        files_matching(real_user_home(), where, paths);
    } else if (place == PLACE_CONFIG) {
        files_matching(text = real_user_directory("XDG_CONFIG_HOME", ".config"), where, paths);
    } else if (place == PLACE_PROJECT) {
        files_matching(".", where, paths);
    } else if (place == PLACE_BY_VARIABLE) {
        const char *value = getenv(text = span_copy(span_cut(&file, '/')));
        if (value && file.size)
            files_matching(value, file.data, paths);
        else if (value)
            string_set_add(paths, span_of(value));
    }
    free(text);
}

static void search_place(const SettingsPlace *place, StringSet *hosts) {
    Search search = {{offer, read_file, reject}, hosts, place->tool, place->where};
    if (place->kind == PLACE_DEFAULT) {
        search.source = "its default";
        if (subprocess_exists(place->tool))
            offer(&search.calls, span_of(place->where));
    } else if (place->kind == PLACE_VARIABLE) {
        place->read_hosts(&search.calls, span_of(getenv(place->where)));
    } else {
        StringSet paths = {0};
        find_files(place->kind, place->where, &paths);
        for (size_t i = 0; i < paths.count; i++)
            read_file(&search.calls, paths.items[i], place->read_hosts);
        string_set_deinit(&paths);
    }
}

void find_hosts(StringSet *hosts) {
    ECOSYSTEMS_EACH (ecosystem) {
        for (const SettingsPlace *place = ecosystem->settings_places; place && place->tool;
             place++) {
            if (place->kind != PLACE_SYSTEM)
                real_user_enter();
            search_place(place, hosts);
            real_user_leave();
        }
    }
}
