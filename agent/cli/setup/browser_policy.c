#include "cli/setup/browser_policy.h"

#include "base/alloc.h"
#include "cli/common/agent_call.h"
#include "cli/common/files.h"
#include "cli/common/policy_file.h"
#include "cli/common/string_set.h"
#include "cli/common/subprocess.h"
#include "cli/setup/proxy_setting.h"

#include <errno.h>
#include <unistd.h>

/* Of two files that set one policy, Chromium takes the last by name. */
#define CHROMIUM_FILE "%s/managed/zz-nearcache.json"

#define FIREFOX_POLICY "/etc/firefox/policies/policies.json"
/* A copy of our member of the policy, and the mark of our share in that file
 * (cli/common/policy_file.h). */
#define FIREFOX_SHARE "/etc/firefox/policies/nearcache-proxy.json"

static bool check(bool done, const char *path, Text *error) {
    if (!done)
        text_printf(error, "%s: %s", path, strerror(errno));
    return done;
}

static bool has_browser(const Place *place) {
    return subprocess_any_exists(place->programs);
}

static void prune(const char *path, const json_t *notes) {
    files_prune_directories(path, (int)json_integer_value(json_object_get(notes, "directories")));
}

/* "host:port", or a list like "http=host:port;https=host:port". */
static void read_chromium_servers(Span rules, ProxySetting *proxy) {
    while (rules.size) {
        Span server = span_trim(span_cut(&rules, ';'));
        Span scheme = span_has(server, '=') ? span_trim(span_cut(&server, '=')) : span_of("");
        if (span_has(server, ','))
            proxy_setting_set_foreign(proxy, "a list of proxies");
        else if (span_is(scheme, "socks"))
            proxy_setting_set_foreign(proxy, "a SOCKS proxy");
        if (!proxy->http.size && (!scheme.size || span_is(scheme, "http")))
            proxy_setting_read_server(proxy, &proxy->http, server);
        if (!proxy->https.size && (!scheme.size || span_is(scheme, "https")))
            proxy_setting_read_server(proxy, &proxy->https, server);
    }
}

static void read_chromium_settings(const json_t *settings, ProxySetting *proxy) {
    Span mode = span_of(agent_call_text_at(settings, "ProxyMode"));
    if (span_is(mode, "auto_detect")) {
        proxy_setting_set_foreign(proxy, "automatic proxy discovery (WPAD)");
    } else if (span_is(mode, "direct")) {
        proxy->forbidden = true;
    } else if (!span_is(mode, "system")) {
        if (!span_is(mode, "fixed_servers"))
            text_add(&proxy->script, agent_call_text_at(settings, "ProxyPacUrl"));
        if (!span_is(mode, "pac_script"))
            read_chromium_servers(span_of(agent_call_text_at(settings, "ProxyServer")), proxy);
        proxy_setting_read_bypass(proxy, span_of(agent_call_text_at(settings, "ProxyBypassList")));
    }
}

/* Chromium allows comments and more, so a file that is not JSON may still be in force. */
static void report_unread(const char *path, const char *error, ProxySetting *proxy) {
    Text bytes = {0};
    if (file_read(path, &bytes) && strstr(text_string(&bytes), "\"Proxy"))
        proxy_setting_set_foreign(proxy, error);
    text_deinit(&bytes);
}

static void read_chromium(const Place *place, ProxySetting *proxy) {
    StringSet files = {0};
    json_t *merged = json_object();
    char *ours = string_printf(CHROMIUM_FILE, place->directory);
    files_matching(place->directory, "recommended/*", &files);
    StringSet managed = {0};
    files_matching(place->directory, "managed/*", &managed);
    for (size_t i = 0; i < files.count + managed.count; i++) {
        const char *path = i < files.count ? files.items[i] : managed.items[i - files.count];
        char *error = NULL;
        json_t *policy = policy_file_load(path, &error);
        if (!strcmp(path, ours))
            text_deinit(&proxy->foreign);
        if (policy)
            json_object_update(merged, policy);
        else
            report_unread(path, error, proxy);
        json_decref(policy);
        free(error);
    }
    const json_t *settings = json_object_get(merged, "ProxySettings");
    read_chromium_settings(settings ? settings : merged, proxy);
    free(ours);
    json_decref(merged);
    string_set_deinit(&managed);
    string_set_deinit(&files);
}

static bool remember_chromium(const Place *place, json_t *notes, Text *error) {
    (void)error;
    char *path = string_printf(CHROMIUM_FILE, place->directory);
    json_object_set_new(notes, "directories", json_integer(files_count_missing_directories(path)));
    free(path);
    return true;
}

static bool point_chromium(const Place *place, const json_t *notes, ProxyRoute route, Text *error) {
    (void)notes;
    char *path = string_printf(CHROMIUM_FILE, place->directory);
    json_t *policy =
        route.fixed ? json_pack("{s{ss ss}}", "ProxySettings", "ProxyMode", "fixed_servers",
                                "ProxyServer", route.address)
                    : json_pack("{s{ss so}}", "ProxySettings", "ProxyMode", "pac_script",
                                "ProxyPacUrl", json_sprintf(PROXY_ROUTE_SCRIPT, route.address));
    bool done =
        check(files_make_directories(path, 0755) && policy_file_write(path, policy), path, error);
    json_decref(policy);
    free(path);
    return done;
}

static bool restore_chromium(const Place *place, const json_t *notes, bool intact, Text *error) {
    (void)intact;
    char *path = string_printf(CHROMIUM_FILE, place->directory);
    bool done = check(unlink(path) == 0 || errno == ENOENT, path, error);
    prune(path, notes);
    free(path);
    return done;
}

#define CHROMIUM_PLACE(title, path, ...)                                                           \
    {                                                                                              \
        .name = (title), .system = true, .directory = (path), .programs = PROGRAM(__VA_ARGS__),    \
        .exists = has_browser, .read = read_chromium, .remember = remember_chromium,               \
        .point = point_chromium, .restore = restore_chromium                                       \
    }

const Place browser_policy_chromium =
    CHROMIUM_PLACE("Chromium's policy", "/etc/chromium/policies", "chromium", "chromium-browser");
const Place browser_policy_chromium_browser = CHROMIUM_PLACE(
    "chromium-browser's policy", "/etc/chromium-browser/policies", "chromium-browser");
const Place browser_policy_chrome = CHROMIUM_PLACE("Chrome's policy", "/etc/opt/chrome/policies",
                                                   "google-chrome", "google-chrome-stable");

/* Firefox reads one file: that in /etc, or else that in its own directory. The caller frees it. */
static char *firefox_file(void) {
    StringSet others = {0};
    if (!file_exists(FIREFOX_POLICY))
        files_matching("", "{usr/lib,usr/lib64,opt}/firefox*/distribution/policies.json", &others);
    char *path = alloc_string(others.count ? others.items[0] : FIREFOX_POLICY);
    string_set_deinit(&others);
    return path;
}

static json_t *load(const char *path, Text *error) {
    char *fault = NULL;
    json_t *file = policy_file_load(path, &fault);
    if (fault)
        text_add(error, fault);
    free(fault);
    return file;
}

static json_t *proxy_in(const json_t *file) {
    return json_object_get(json_object_get(file, "policies"), "Proxy");
}

static void read_firefox(const Place *place, ProxySetting *proxy) {
    (void)place;
    char *path = firefox_file();
    Text error = {0};
    json_t *file = load(path, &error);
    if (!file)
        report_unread(path, text_string(&error), proxy);
    const json_t *settings = proxy_in(file);
    Span mode = span_of(agent_call_text_at(settings, "Mode"));
    static const char *const modes[] = {"none", "system", "manual", "autoDetect", "autoConfig"};
    if (json_object_size(settings) && !span_is_any(mode, modes, COUNT_OF(modes)))
        proxy_setting_set_foreign(proxy, "a Proxy whose Mode is missing or not known");
    proxy->forbidden = span_is(mode, "none");
    if (span_is(mode, "autoDetect"))
        proxy_setting_set_foreign(proxy, "automatic proxy discovery (WPAD)");
    if (span_is(mode, "autoConfig"))
        text_add(&proxy->script, agent_call_text_at(settings, "AutoConfigURL"));
    if (span_is(mode, "manual")) {
        bool one = json_is_true(json_object_get(settings, "UseHTTPProxyForAllProtocols"));
        proxy_setting_read_server(proxy, &proxy->http,
                                  span_of(agent_call_text_at(settings, "HTTPProxy")));
        proxy_setting_read_server(
            proxy, &proxy->https,
            span_of(agent_call_text_at(settings, one ? "HTTPProxy" : "SSLProxy")));
        proxy_setting_read_bypass(proxy, span_of(agent_call_text_at(settings, "Passthrough")));
        if (!one && agent_call_text_at(settings, "SOCKSProxy")[0])
            proxy_setting_set_foreign(proxy, "a SOCKS proxy");
    }
    json_decref(file);
    text_deinit(&error);
    free(path);
}

static bool remember_firefox(const Place *place, json_t *notes, Text *error) {
    (void)place;
    char *path = firefox_file();
    json_t *file = NULL;
    if (strcmp(path, FIREFOX_POLICY) != 0)
        text_printf(error, "a new " FIREFOX_POLICY " would override %s; copy that there first",
                    path);
    else
        file = load(path, error);
    bool fit = policy_file_member(file, "policies", JSON_OBJECT) != NULL;
    if (file && !fit)
        text_add(error, "\"policies\" in " FIREFOX_POLICY " is not an object");
    if (proxy_in(file))
        json_object_set(notes, "before", proxy_in(file));
    json_decref(file);
    free(path);
    return fit;
}

static bool point_firefox(const Place *place, const json_t *notes, ProxyRoute route, Text *error) {
    (void)place;
    (void)notes;
    json_t *file = load(FIREFOX_POLICY, error);
    if (!file)
        return false;
    json_t *ours = route.fixed
                       ? json_pack("{ss ss ss sb}", "Mode", "manual", "HTTPProxy", route.address,
                                   "SSLProxy", route.address, "Locked", true)
                       : json_pack("{ss so sb}", "Mode", "autoConfig", "AutoConfigURL",
                                   json_sprintf(PROXY_ROUTE_SCRIPT, route.address), "Locked", true);
    json_object_set(policy_file_member(file, "policies", JSON_OBJECT), "Proxy", ours);
    bool first = !file_exists(FIREFOX_SHARE);
    bool done =
        files_make_directories(FIREFOX_POLICY, 0755) && policy_file_write(FIREFOX_SHARE, ours) &&
        (first ? policy_file_save(FIREFOX_POLICY, file) : policy_file_write(FIREFOX_POLICY, file));
    check(done, FIREFOX_POLICY, error);
    json_decref(ours);
    json_decref(file);
    return done;
}

static bool give_up_firefox_share(const json_t *file) {
    if (!file_exists(FIREFOX_SHARE))
        return true;
    if (file_exists(FIREFOX_POLICY) && !policy_file_restore(FIREFOX_POLICY, file))
        return false;
    return unlink(FIREFOX_SHARE) == 0;
}

static bool restore_firefox(const Place *place, const json_t *notes, bool intact, Text *error) {
    (void)place;
    json_t *file = load(FIREFOX_POLICY, error);
    if (!file)
        return false;
    json_t *policies = json_object_get(file, "policies");
    json_t *before = json_object_get(notes, "before");
    if (intact && before)
        json_object_set(policies, "Proxy", before);
    else if (intact)
        json_object_del(policies, "Proxy");
    policy_file_drop_empty(file, "policies");
    bool done = give_up_firefox_share(file);
    /* `nearcache https` may have made the directories and left them to us. */
    if (check(done, FIREFOX_POLICY, error))
        files_prune_directories(FIREFOX_POLICY, 2);
    json_decref(file);
    return done;
}

const Place browser_policy_firefox = {
    .name = "Firefox's policy",
    .system = true,
    .programs = PROGRAM("firefox", "firefox-esr"),
    .exists = has_browser,
    .read = read_firefox,
    .remember = remember_firefox,
    .point = point_firefox,
    .restore = restore_firefox,
};
