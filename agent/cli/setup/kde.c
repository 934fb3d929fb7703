#include "cli/setup/kde.h"

#include "base/alloc.h"
#include "cli/common/agent_call.h"
#include "cli/common/files.h"
#include "cli/common/real_user.h"
#include "cli/common/subprocess.h"
#include "cli/setup/proxy_route.h"
#include "cli/setup/proxy_setting.h"
#include "cli/setup/session.h"
#include "http/url.h"

#include <errno.h>
#include <unistd.h>

#define GROUP "[Proxy Settings]"
#define IMMUTABLE "[$i]"

typedef enum {
    KEY_TYPE,
    KEY_SCRIPT,
    KEY_HTTP,
    KEY_HTTPS,
    KEY_FTP,
    KEY_SOCKS,
    KEY_BYPASS,
    KEY_REVERSED,
    KEY_COUNT
} Key;

static const char *const names[KEY_COUNT] = {
    "ProxyType", "Proxy Config Script", "httpProxy",  "httpsProxy",
    "ftpProxy",  "socksProxy",          "NoProxyFor", "ReversedException"};

enum {
    TYPE_NONE,
    TYPE_MANUAL,
    TYPE_SCRIPT,
    TYPE_DISCOVERY,
    TYPE_VARIABLES
};

/* Whole lines without their ends, empty for a key that is absent. */
typedef struct {
    Span lines[KEY_COUNT];
    bool locked;
} Group;

static Span without_mark(Span file) {
    return span_from(file, span_starts(file, "\ufeff") ? strlen("\ufeff") : 0);
}

static Span take_line(Span *rest) {
    Span line = span_cut(rest, '\n');
    line.size -= span_ends(line, "\r");
    return span_trim(line);
}

/* KEY_COUNT for any other line. `inside` follows the headings. */
static Key key_of(Span line, bool *inside) {
    if (span_starts(line, "["))
        *inside = span_equal(line, span_of(GROUP)) || span_equal(line, span_of(GROUP IMMUTABLE));
    Span name = span_cut(&line, '=');
    name = span_trim(span_cut(&name, '['));
    Key key = *inside ? 0 : KEY_COUNT;
    while (key < KEY_COUNT && !span_equal(name, span_of(names[key])))
        key++;
    return key;
}

static void group_read(Group *group, Span file) {
    bool inside = false;
    for (Span rest = without_mark(file); rest.size;) {
        Span line = take_line(&rest);
        Key key = key_of(line, &inside);
        if (key < KEY_COUNT)
            group->lines[key] = line;
        Span name = span_trim(span_cut(&line, '='));
        bool locks_all = span_is(name, IMMUTABLE) || span_is(name, GROUP IMMUTABLE);
        bool locks_our_key = key < KEY_COUNT && span_ends(name, IMMUTABLE);
        group->locked |= locks_all || locks_our_key;
    }
}

static Span value_of(const Group *group, Key key) {
    Span line = group->lines[key].size ? group->lines[key] : span_of("=");
    span_cut(&line, '=');
    return span_trim(line);
}

static void add_lines(const Group *group, Text *out) {
    for (Key key = 0; key < KEY_COUNT; key++) {
        if (group->lines[key].size)
            text_printf(out, "%.*s\n", (int)group->lines[key].size, group->lines[key].data);
    }
}

/* `file` with the group's lines in place of its own. A byte-order mark would hide a heading. */
static void group_write(const Group *group, Span file, Text *out) {
    bool inside = false;
    bool added = false;
    for (Span rest = without_mark(file); rest.size;) {
        Span whole = span_cut(&rest, '\n');
        Span copy = whole;
        if (key_of(take_line(&copy), &inside) == KEY_COUNT) {
            text_add_span(out, whole);
            text_add(out, "\n");
        }
        if (inside && !added)
            add_lines(group, out);
        added |= inside;
    }
    if (!added) {
        text_add(out, out->size ? "\n" GROUP "\n" : GROUP "\n");
        add_lines(group, out);
    }
}

/* The group points into `store`. */
static Group our_group(ProxyRoute route, Text *store) {
    int host_size = (int)(proxy_route_port(route) - route.address) - 1;
    text_printf(store, GROUP "\nProxyType=%d\nProxy Config Script=" PROXY_ROUTE_SCRIPT "\n",
                route.fixed ? TYPE_MANUAL : TYPE_SCRIPT, route.address);
    for (Key key = KEY_HTTP; key <= KEY_HTTPS; key++)
        text_printf(store, "%s=http://%.*s %s\n", names[key], host_size, route.address,
                    proxy_route_port(route));
    text_add(store, "ftpProxy=\nsocksProxy=\nNoProxyFor=localhost,127.0.0.0/8,::1\n"
                    "ReversedException=false\n");
    Group group = {0};
    group_read(&group, text_span(store));
    return group;
}

static void write_ours(ProxyRoute route, Span file, Text *out) {
    Text store = {0};
    Group group = our_group(route, &store);
    group_write(&group, file, out);
    text_deinit(&store);
}

static char *user_file(const char *name) {
    char *directory = real_user_directory("XDG_CONFIG_HOME", ".config");
    char *path = string_printf("%s/%s", directory, name);
    free(directory);
    return path;
}

/* Appends the file, if there is one. */
static bool load(const char *path, Text *file, Text *error) {
    size_t start = file->size;
    bool loaded = file_read(path, file) || errno == ENOENT;
    Span content = span_from(text_span(file), start);
    const char *fault = !loaded                   ? strerror(errno)
                        : span_has(content, '\0') ? "it is not UTF-8 text"
                        : span_has(content, '\r') && !span_has(content, '\n')
                            ? "its lines end in CR alone"
                            : NULL;
    if (fault)
        text_printf(error, "%s cannot be read: %s", path, fault);
    return !fault;
}

/* The administrator's files and then the user's, so that the last line for a key counts. */
static bool load_layers(Text *layers, Text *error) {
    const char *variable = getenv("XDG_CONFIG_DIRS");
    char *list = alloc_string(variable && variable[0] ? variable : "/etc/xdg");
    bool loaded = true;
    for (bool more = true, users = false; loaded && !users;) {
        char *colon = strrchr(list, ':');
        users = !more;
        char *path = users ? user_file("kioslaverc")
                           : string_printf("%s/kioslaverc", colon ? colon + 1 : list);
        more = colon != NULL;
        if (colon)
            *colon = '\0';
        Text file = {0};
        loaded = load(path, &file, error);
        text_add(layers, "\n[]\n");
        text_add_span(layers, without_mark(text_span(&file)));
        text_deinit(&file);
        free(path);
    }
    free(list);
    return loaded;
}

/* With TYPE_VARIABLES a value is the name of the variable that holds it. */
static Span resolved(const Group *group, Key key, bool indirect) {
    Span value = value_of(group, key);
    char *name = span_copy(value);
    value = indirect ? span_of(getenv(name)) : value;
    free(name);
    /* KDE's dialog writes these for a field that is left empty. */
    return span_ends(value, "//:0") || span_is(value, "0") ? span_of("") : value;
}

static void read_manual(const Group *group, bool indirect, ProxySetting *proxy) {
    proxy_setting_read_server(proxy, &proxy->http, resolved(group, KEY_HTTP, indirect));
    proxy_setting_read_server(proxy, &proxy->https, resolved(group, KEY_HTTPS, indirect));
    proxy_setting_read_bypass(proxy, resolved(group, KEY_BYPASS, indirect));
    if (resolved(group, KEY_SOCKS, indirect).size)
        proxy_setting_set_foreign(proxy, "a SOCKS proxy");
    static const char *const yes[] = {"true", "yes", "on", "1"};
    if (span_is_any(value_of(group, KEY_REVERSED), yes, COUNT_OF(yes)))
        proxy_setting_set_foreign(proxy, "a proxy for listed hosts only");
}

static void read_kde(const Place *place, ProxySetting *proxy) {
    (void)place;
    Text layers = {0};
    Group group = {0};
    if (load_layers(&layers, &proxy->foreign))
        group_read(&group, text_span(&layers));
    Span word = value_of(&group, KEY_TYPE);
    int64_t type = word.size ? span_number(word, TYPE_VARIABLES + 1) : TYPE_NONE;
    if (type == TYPE_MANUAL || type == TYPE_VARIABLES)
        read_manual(&group, type == TYPE_VARIABLES, proxy);
    else if (type == TYPE_SCRIPT)
        text_add_span(&proxy->script, value_of(&group, KEY_SCRIPT));
    else if (type != TYPE_NONE)
        proxy_setting_set_foreign(proxy, type == TYPE_DISCOVERY ? "automatic proxy discovery (WPAD)"
                                                                : "a ProxyType that is not known");
    text_deinit(&layers);
}

static bool has_kde(const Place *place) {
    char *path = user_file("kioslaverc");
    bool has =
        session_desktop_is("KDE") || file_exists(path) || subprocess_any_exists(place->programs);
    free(path);
    return has;
}

static bool remember_kde(const Place *place, json_t *notes, Text *error) {
    (void)place;
    Text layers = {0};
    Text file = {0};
    Text escaped = {0};
    Group group = {0};
    char *path = user_file("kioslaverc");
    bool loaded = load_layers(&layers, error) && load(path, &file, error);
    group_read(&group, text_span(&layers));
    if (loaded && group.locked)
        text_add(error, "an administrator has locked it with " IMMUTABLE);
    /* JSON holds only UTF-8, which the file need not be. */
    for (size_t i = 0; i < file.size; i++) {
        uint8_t c = (uint8_t)file.data[i];
        text_printf(&escaped, c == '%' || c > '~' ? "%%%02X" : "%c", c);
    }
    json_object_set_new(notes, "path", json_string(path));
    json_object_set_new(notes, "directories", json_integer(files_count_missing_directories(path)));
    if (file_exists(path))
        json_object_set_new(notes, "file", json_string(text_string(&escaped)));
    free(path);
    text_deinit(&escaped);
    text_deinit(&file);
    text_deinit(&layers);
    return loaded && !group.locked;
}

/* With `content` NULL, removes the file. */
static bool save(const char *path, const Text *content, Text *error) {
    bool saved = content
                     ? files_make_directories(path, 0700) && file_write(path, text_span(content))
                     : unlink(path) == 0 || errno == ENOENT;
    if (!saved)
        text_printf(error, "%s: %s", path, strerror(errno));
    /* Chromium watches the file, but KDE's own programs wait for this. */
    Text output = {0};
    if (saved && session_find_bus())
        subprocess_run(PROGRAM("dbus-send", "--session", "--type=signal", "/KIO/Scheduler",
                               "org.kde.KIO.Scheduler.reparseSlaveConfiguration", "string:"),
                       span_of(""), &output);
    text_deinit(&output);
    return saved;
}

static bool point_kde(const Place *place, const json_t *notes, ProxyRoute route, Text *error) {
    (void)place;
    const char *path = agent_call_text_at(notes, "path");
    Text file = {0};
    Text changed = {0};
    bool done = load(path, &file, error);
    write_ours(route, text_span(&file), &changed);
    done = done && save(path, &changed, error);
    text_deinit(&changed);
    text_deinit(&file);
    return done;
}

static bool is_our_edition(Span file, Span original, const char *address) {
    bool is = false;
    for (int fixed = 0; fixed <= 1; fixed++) {
        Text edition = {0};
        write_ours((ProxyRoute){address, fixed}, original, &edition);
        is |= span_equal(file, text_span(&edition));
        text_deinit(&edition);
    }
    return is;
}

/* For a file that others have written since: only the keys that are still ours go back. */
static void merge(Span file, Span original, const char *address, bool intact, Text *out) {
    Text store = {0};
    Group ours = our_group((ProxyRoute){address}, &store);
    Group before = {0};
    Group now = {0};
    group_read(&before, original);
    group_read(&now, file);
    for (Key key = 0; key < KEY_COUNT; key++) {
        if (key == KEY_TYPE ? intact : span_equal(value_of(&now, key), value_of(&ours, key)))
            now.lines[key] = before.lines[key];
    }
    group_write(&now, file, out);
    text_deinit(&store);
}

static bool restore_kde(const Place *place, const json_t *notes, bool intact, Text *error) {
    (void)place;
    const char *path = agent_call_text_at(notes, "path");
    const char *address = agent_call_text_at(notes, "address");
    Text original = {0};
    Text file = {0};
    Text merged = {0};
    url_write_decoded(span_of(agent_call_text_at(notes, "file")), &original);
    bool done = load(path, &file, error);
    if (done && is_our_edition(text_span(&file), text_span(&original), address)) {
        done = save(path, json_object_get(notes, "file") ? &original : NULL, error);
        files_prune_directories(path,
                                (int)json_integer_value(json_object_get(notes, "directories")));
    } else if (done && file.size && !span_equal(text_span(&file), text_span(&original))) {
        merge(text_span(&file), text_span(&original), address, intact, &merged);
        done = save(path, &merged, error);
    }
    text_deinit(&merged);
    text_deinit(&file);
    text_deinit(&original);
    return done;
}

const Place kde_place = {
    .name = "KDE's proxy setting",
    .programs = PROGRAM("plasmashell"),
    .exists = has_kde,
    .read = read_kde,
    .remember = remember_kde,
    .point = point_kde,
    .restore = restore_kde,
};
