#include "tray/status.h"

#include <glib.h>

const char *text_at(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

bool flag_at(const json_t *object, const char *key) {
    return json_is_true(json_object_get(object, key));
}

static bool has_peers(const json_t *status) {
    return json_array_size(json_object_get(status, "peers"));
}

bool status_is_known(const json_t *status) {
    return status && !json_object_get(status, "error");
}

/* Anonymous-only comes before the rest, because it is why a page does not load. */
const char *status_icon(const json_t *status) {
    return !status_is_known(status)            ? "nearcache-down"
           : flag_at(status, "anonymous_only") ? "nearcache-anonymous"
           : flag_at(status, "paused")         ? "nearcache-paused"
           : has_peers(status)                 ? "nearcache-sharing"
                                               : "nearcache-alone";
}

json_t *status_lans(const json_t *status) {
    const json_t *networks = json_object_get(status, "networks");
    json_t *lans = json_array();
    for (size_t i = 0; i < json_array_size(networks); i++) {
        if (!strcmp(text_at(json_array_get(networks, i), "kind"), "lan"))
            json_array_append(lans, json_array_get(networks, i));
    }
    return lans;
}

static const char *why_alone(const json_t *status) {
    json_t *lans = status_lans(status);
    size_t count = json_array_size(lans);
    bool trusted = false;
    for (size_t i = 0; i < count; i++)
        trusted |= flag_at(json_array_get(lans, i), "trusted");
    json_decref(lans);
    return trusted ? "No peers nearby"
           : count ? "Not sharing on this network"
                   : "Not on a local network";
}

char *status_headline(const json_t *status) {
    if (!status_is_known(status))
        return g_strdup(status ? "Cannot follow nearcache" : "nearcache is not running");
    if (flag_at(status, "anonymous_only"))
        return g_strdup(flag_at(status, "paused") ? "Anonymous only, and sharing is paused"
                                                  : "Anonymous only: no internet");
    return g_strdup(flag_at(status, "paused") ? "Sharing is paused"
                    : has_peers(status)       ? "Sharing with computers nearby"
                                              : why_alone(status));
}

char *status_remark(const json_t *status) {
    if (!status_is_known(status))
        return g_strdup(status ? text_at(status, "error") : "To see why, run: nearcache doctor");
    size_t problems = json_array_size(json_object_get(status, "problems"));
    if (problems)
        return g_strdup_printf("%zu problem%s; run: nearcache status", problems,
                               problems == 1 ? "" : "s");
    const char *reason = text_at(json_object_get(status, "uploading"), "reason");
    bool is_news = reason[0] && has_peers(status) && !flag_at(status, "paused");
    return is_news ? g_strdup_printf("Not uploading: %s", reason) : NULL;
}

char *status_saving(const json_t *status) {
    json_int_t bytes =
        json_integer_value(json_object_get(json_object_get(status, "saved"), "today"));
    if (bytes <= 0)
        return g_strdup("Nothing saved yet today");
    g_autofree char *size = g_format_size_full((guint64)bytes, G_FORMAT_SIZE_IEC_UNITS);
    return g_strdup_printf("%s saved today", size);
}

char *status_page_url(const json_t *status) {
    static const char *const hosts[][2] = {{"127.0.0.1:", "127.0.0.1"},
                                           {"0.0.0.0:", "127.0.0.1"},
                                           {"[::1]:", "[::1]"},
                                           {"[::]:", "[::1]"}};
    const char *listen = text_at(status, "listen");
    for (size_t i = 0; i < G_N_ELEMENTS(hosts); i++) {
        guint64 port;
        if (g_str_has_prefix(listen, hosts[i][0]) &&
            g_ascii_string_to_unsigned(listen + strlen(hosts[i][0]), 10, 1, G_MAXUINT16, &port,
                                       NULL))
            return g_strdup_printf("http://%s:%u/", hosts[i][1], (unsigned)port);
    }
    return NULL;
}
