#include "cli/setup/gnome.h"

#include "base/alloc.h"
#include "cli/common/agent_call.h"
#include "cli/common/files.h"
#include "cli/common/subprocess.h"
#include "cli/setup/proxy_route.h"
#include "cli/setup/proxy_setting.h"
#include "cli/setup/session.h"

#include <unistd.h>

#define SCHEMA "org.gnome.system.proxy"

typedef enum {
    VALUE_CONSTANT,
    VALUE_SCRIPT,
    VALUE_HOST,
    VALUE_PORT,
    VALUE_MODE
} ValueKind;

typedef struct {
    const char *schema;
    const char *name;
    const char *path;
    ValueKind kind;
    const char *constant;
} Key;

/* Both routes are written, and the mode comes last, so that one write changes over. */
static const Key keys[] = {
    {SCHEMA, "autoconfig-url", "/system/proxy/autoconfig-url", VALUE_SCRIPT},
    {SCHEMA ".http", "host", "/system/proxy/http/host", VALUE_HOST},
    {SCHEMA ".http", "port", "/system/proxy/http/port", VALUE_PORT},
    {SCHEMA ".http", "use-authentication", "/system/proxy/http/use-authentication", VALUE_CONSTANT,
     "false"},
    {SCHEMA ".https", "host", "/system/proxy/https/host", VALUE_HOST},
    {SCHEMA ".https", "port", "/system/proxy/https/port", VALUE_PORT},
    {SCHEMA ".ftp", "host", "/system/proxy/ftp/host", VALUE_CONSTANT, "''"},
    {SCHEMA ".socks", "host", "/system/proxy/socks/host", VALUE_CONSTANT, "''"},
    {SCHEMA, "ignore-hosts", "/system/proxy/ignore-hosts", VALUE_CONSTANT,
     "['localhost', '127.0.0.0/8', '::1']"},
    {SCHEMA, "mode", "/system/proxy/mode", VALUE_MODE},
};

/* As gsettings prints it. The caller frees it. */
static char *our_value(const Key *key, ProxyRoute route) {
    switch (key->kind) {
    case VALUE_SCRIPT:
        return string_printf("'" PROXY_ROUTE_SCRIPT "'", route.address);
    case VALUE_HOST: {
        char *host = proxy_route_host(route);
        char *value = string_printf("'%s'", host);
        free(host);
        return value;
    }
    case VALUE_PORT:
        return alloc_string(proxy_route_port(route));
    case VALUE_MODE:
        return alloc_string(route.fixed ? "'manual'" : "'auto'");
    default:
        return alloc_string(key->constant);
    }
}

static bool list_values(Text *listing) {
    /* In another locale gsettings prints question marks for letters that the locale lacks. */
    setenv("LC_ALL", "C.UTF-8", 1);
    return subprocess_run(PROGRAM("gsettings", "list-recursively", SCHEMA), span_of(""), listing);
}

static Span value_in(const Text *listing, const char *schema, const char *name) {
    for (Span rest = text_span(listing); rest.size;) {
        Span line = span_cut(&rest, '\n');
        if (span_is(span_cut(&line, ' '), schema) && span_is(span_cut(&line, ' '), name))
            return line;
    }
    return span_of("");
}

/* Adds a GVariant string's text; if `escaped`, as a URL has it. */
static void add_string(Text *out, Span value, bool escaped) {
    for (size_t i = 1; i + 1 < value.size; i++) {
        i += value.data[i] == '\\';
        char c = value.data[i];
        bool plain = !escaped || ascii_is_letter(c) || ascii_is_digit(c);
        text_printf(out, plain ? "%c" : "%%%02X", (uint8_t)c);
    }
}

static bool has_server(const Text *listing, const char *schema) {
    return value_in(listing, schema, "host").size > strlen("''") &&
           !span_is(value_in(listing, schema, "port"), "0");
}

static void read_server(const Text *listing, const char *schema, ProxySetting *proxy, Text *field) {
    if (!has_server(listing, schema))
        return;
    Text host = {0};
    Text server = {0};
    add_string(&host, value_in(listing, schema, "host"), false);
    if (span_starts(text_span(&host), "http://"))
        text_drop_front(&host, strlen("http://"));
    const char *name = text_string(&host);
    bool has_scheme = strstr(name, "://") != NULL;
    if (!has_scheme && span_is(value_in(listing, SCHEMA ".http", "use-authentication"), "true")) {
        add_string(&server, value_in(listing, SCHEMA ".http", "authentication-user"), true);
        text_add(&server, ":");
        add_string(&server, value_in(listing, SCHEMA ".http", "authentication-password"), true);
        text_add(&server, "@");
    }
    bool ipv6 = !has_scheme && !strpbrk(name, "[@") && strchr(name, ':') != strrchr(name, ':');
    text_printf(&server, ipv6 ? "[%s] " : "%s ", name);
    text_add_span(&server, value_in(listing, schema, "port"));
    proxy_setting_read_server(proxy, field, text_span(&server));
    text_deinit(&server);
    text_deinit(&host);
}

static void read_manual(const Text *listing, ProxySetting *proxy) {
    read_server(listing, SCHEMA ".http", proxy, &proxy->http);
    read_server(listing, SCHEMA ".https", proxy, &proxy->https);
    if (has_server(listing, SCHEMA ".socks"))
        proxy_setting_set_foreign(proxy, "a SOCKS proxy");
    Span hosts = value_in(listing, SCHEMA, "ignore-hosts");
    for (span_cut(&hosts, '\''); hosts.size; span_cut(&hosts, '\''))
        proxy_setting_read_bypass(proxy, span_cut(&hosts, '\''));
}

static void read_gnome(const Place *place, ProxySetting *proxy) {
    (void)place;
    Text listing = {0};
    if (!list_values(&listing))
        proxy_setting_set_foreign(proxy, text_string(&listing));
    Span mode = value_in(&listing, SCHEMA, "mode");
    if (span_is(mode, "'manual'"))
        read_manual(&listing, proxy);
    if (span_is(mode, "'auto'")) {
        add_string(&proxy->script, value_in(&listing, SCHEMA, "autoconfig-url"), false);
        if (!proxy->script.size)
            proxy_setting_set_foreign(proxy, "automatic proxy discovery (WPAD)");
    }
    text_deinit(&listing);
}

static bool has_gnome(const Place *place) {
    (void)place;
    Text listing = {0};
    bool has = list_values(&listing);
    text_deinit(&listing);
    return has;
}

static bool prints(const char *const *words, const char *input, Span value) {
    Text output = {0};
    bool same = subprocess_run(words, span_of(input), &output) && output.size &&
                span_equal((Span){output.data, output.size - 1}, value);
    text_deinit(&output);
    return same;
}

/* gsettings does not tell a default from a choice. dconf does, given a profile that leaves out the
 * administrator's databases; without dconf, a choice that equals the default passes for unset. */
static bool is_chosen(const Key *key, Span value, const Text *defaults) {
    if (prints(PROGRAM("env", "DCONF_PROFILE=/proc/self/fd/0", "dconf", "read", key->path),
               "user-db:user\n", value))
        return true;
    return !span_equal(value, value_in(defaults, key->schema, key->name)) &&
           !prints(PROGRAM("dconf", "read", "-d", key->path), "", value);
}

static bool remember_gnome(const Place *place, json_t *notes, Text *error) {
    (void)place;
    Text listing = {0};
    Text defaults = {0};
    bool listed = list_values(&listing);
    if (!listed)
        text_add(error, text_string(&listing));
    subprocess_run(
        PROGRAM("env", "GSETTINGS_BACKEND=memory", "gsettings", "list-recursively", SCHEMA),
        span_of(""), &defaults);
    for (const Key *key = keys; listed && key < keys + COUNT_OF(keys); key++) {
        Span value = value_in(&listing, key->schema, key->name);
        json_object_set_new(notes, key->path,
                            json_pack("{ss% sb}", "value", value.data, value.size, "chosen",
                                      is_chosen(key, value, &defaults)));
    }
    text_deinit(&defaults);
    text_deinit(&listing);
    return listed;
}

/* With `value` NULL, unsets the key. A user who is not logged in is lent a bus. */
static bool write_key(const Key *key, const char *value, Text *error) {
    const char *const *words = PROGRAM("dbus-run-session", "--", "gsettings",
                                       value ? "set" : "reset", key->schema, key->name, value);
    bool lend = !session_find_bus() && subprocess_exists(words[0]);
    Text output = {0};
    bool written = subprocess_run(lend ? words : words + 2, span_of(""), &output);
    /* gsettings succeeds also when it could not reach dconf, and only warns. */
    if (written && strstr(text_string(&output), "failed to commit")) {
        text_add(error, "gsettings cannot reach dconf on the session bus");
        written = false;
    } else if (!written) {
        text_printf(error, "%s: %s", key->path, text_string(&output));
    }
    text_deinit(&output);
    return written;
}

/* Where dconf is missing gsettings may keep values in its memory alone. */
static bool confirm(char *const *values, Text *error) {
    Text listing = {0};
    bool kept = list_values(&listing);
    for (size_t i = 0; kept && i < COUNT_OF(keys); i++)
        kept = !values[i] ||
               span_equal(value_in(&listing, keys[i].schema, keys[i].name), span_of(values[i]));
    if (!kept)
        text_add(error, "gsettings did not keep the change; is dconf installed?");
    text_deinit(&listing);
    return kept;
}

static bool point_gnome(const Place *place, const json_t *notes, ProxyRoute route, Text *error) {
    (void)place;
    (void)notes;
    Text listing = {0};
    char *values[COUNT_OF(keys)];
    bool done = true;
    list_values(&listing);
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        values[i] = our_value(&keys[i], route);
        if (!span_equal(value_in(&listing, keys[i].schema, keys[i].name), span_of(values[i])))
            done = done && write_key(&keys[i], values[i], error);
    }
    done = done && confirm(values, error);
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        free(values[i]);
    text_deinit(&listing);
    return done;
}

static bool restore_gnome(const Place *place, const json_t *notes, bool intact, Text *error) {
    (void)place;
    Text listing = {0};
    Text ignored = {0};
    ProxyRoute route = {agent_call_text_at(notes, "address")};
    char *values[COUNT_OF(keys)] = {0};
    bool done = list_values(&listing);
    if (!done)
        text_add(error, text_string(&listing));
    for (size_t i = 0; done && i < COUNT_OF(keys); i++) {
        const Key *key = &keys[i];
        const json_t *note = json_object_get(notes, key->path);
        const char *before = agent_call_text_at(note, "value");
        bool chosen = json_is_true(json_object_get(note, "chosen"));
        Span now = value_in(&listing, key->schema, key->name);
        char *ours = our_value(key, route);
        bool due = key->kind == VALUE_MODE ? intact : span_equal(now, span_of(ours));
        free(ours);
        if (due && !span_equal(now, span_of(before))) {
            done = write_key(key, chosen ? before : NULL, error);
            values[i] = chosen ? alloc_string(before) : NULL;
        } else if (due && !chosen && key->kind == VALUE_MODE) {
            /* A change of route can write the very mode that an administrator made the default. */
            write_key(key, NULL, &ignored);
        }
    }
    done = done && confirm(values, error);
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        free(values[i]);
    text_deinit(&ignored);
    text_deinit(&listing);
    return done;
}

const Place gnome_place = {
    .name = "GNOME's proxy setting",
    .exists = has_gnome,
    .read = read_gnome,
    .remember = remember_gnome,
    .point = point_gnome,
    .restore = restore_gnome,
};
