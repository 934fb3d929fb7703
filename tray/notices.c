#include "tray/notices.h"

#include "proto/locate.h"
#include "tray/limits.h"
#include "tray/status.h"

#define SERVICE "org.freedesktop.Notifications"
#define OBJECT "/org/freedesktop/Notifications"
#define NO_GATEWAY "-"

struct Notices {
    GDBusConnection *bus;
    GCancellable *freed;
    guint service_watch;
    guint action_watch;
    guint gateway_wait;
    char *file;
    GPtrArray *known; /* keys, oldest first */
    json_t *lans;
    GHashTable *shown; /* from the key of each network told of to its notification, or 0 */
    NoticeAccepted *accepted;
    void *owner;
};

typedef struct {
    Notices *notices;
    char *key;
} Posting;

/* As for the agent, a network is its subnet and its gateway's hardware address. */
static char *key_of(const json_t *network) {
    const char *gateway = text_at(network, "gateway");
    return g_strdup_printf("%s %s", text_at(network, "subnet"), gateway[0] ? gateway : NO_GATEWAY);
}

static const json_t *untrusted_lan(const Notices *notices, const char *key) {
    for (size_t i = 0; i < json_array_size(notices->lans); i++) {
        const json_t *lan = json_array_get(notices->lans, i);
        g_autofree char *its_key = key_of(lan);
        if (!flag_at(lan, "trusted") && !strcmp(its_key, key))
            return lan;
    }
    return NULL;
}

static void load(Notices *notices) {
    g_autofree char *text = NULL;
    if (!g_file_get_contents(notices->file, &text, NULL, NULL))
        return;
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);
    for (char **line = lines; *line; line++) {
        if (**line)
            g_ptr_array_add(notices->known, g_strdup(*line));
    }
}

static void remember(Notices *notices, const char *key) {
    GPtrArray *known = notices->known;
    if (g_ptr_array_find_with_equal_func(known, key, g_str_equal, NULL))
        return;
    g_ptr_array_add(known, g_strdup(key));
    if (known->len > NETWORKS_REMEMBERED)
        g_ptr_array_remove_range(known, 0, known->len - NETWORKS_REMEMBERED);
    g_autoptr(GString) text = g_string_new(NULL);
    for (guint i = 0; i < known->len; i++)
        g_string_append_printf(text, "%s\n", (char *)known->pdata[i]);
    g_autofree char *directory = g_path_get_dirname(notices->file);
    g_autoptr(GError) error = NULL;
    g_mkdir_with_parents(directory, 0700);
    if (!g_file_set_contents_full(notices->file, text->str, -1, G_FILE_SET_CONTENTS_CONSISTENT,
                                  0600, &error))
        g_printerr("nearcache-tray: cannot remember this network: %s\n", error->message);
}

/* A network whose gateway has yet to answer may be any that has its subnet, and one that was met
 * before its gateway answered is the same network afterwards. */
static bool recognise(Notices *notices, const json_t *lan, const char *key) {
    g_autofree char *subnet = g_strconcat(text_at(lan, "subnet"), " ", NULL);
    g_autofree char *vague = g_strconcat(subnet, NO_GATEWAY, NULL);
    for (guint i = 0; i < notices->known->len; i++) {
        const char *known = notices->known->pdata[i];
        if (!strcmp(known, key) || (!strcmp(key, vague) && g_str_has_prefix(known, subnet)))
            return true;
    }
    guint index;
    if (!g_ptr_array_find_with_equal_func(notices->known, vague, g_str_equal, &index))
        return false;
    g_ptr_array_remove_index(notices->known, index);
    remember(notices, key);
    return true;
}

static void on_posted(GObject *bus, GAsyncResult *result, void *data) {
    g_autofree Posting *posting = data;
    g_autofree char *key = posting->key;
    g_autoptr(GError) error = NULL;
    g_autoptr(GVariant) reply =
        g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, &error);
    if (g_error_matches(error, G_IO_ERROR, G_IO_ERROR_CANCELLED))
        return;
    if (!reply) {
        g_hash_table_remove(posting->notices->shown, key);
        return;
    }
    guint id;
    g_variant_get(reply, "(u)", &id);
    remember(posting->notices, key);
    g_hash_table_insert(posting->notices->shown, g_strdup(key), GUINT_TO_POINTER(id));
}

static void post(Notices *notices, const json_t *lan, const char *key) {
    static const char *const actions[] = {"share", "Share on this network", NULL};
    g_autofree char *body = g_markup_printf_escaped(
        "nearcache does not share on %s. If you trust the people on this network, turn sharing on "
        "from its icon.",
        text_at(lan, "subnet"));
    Posting *posting = g_new(Posting, 1);
    *posting = (Posting){notices, g_strdup(key)};
    g_hash_table_insert(notices->shown, g_strdup(key), NULL);
    g_dbus_connection_call(notices->bus, SERVICE, OBJECT, SERVICE, "Notify",
                           g_variant_new("(susss^asa{sv}i)", "nearcache", 0, "nearcache-alone",
                                         "New network: not sharing", body, actions, NULL, -1),
                           G_VARIANT_TYPE("(u)"), G_DBUS_CALL_FLAGS_NONE, -1, notices->freed,
                           on_posted, posting);
}

/* A link has such an address while it waits for a real one. */
static bool is_link_local(const json_t *lan) {
    const char *subnet = text_at(lan, "subnet");
    return !subnet[0] || g_str_has_prefix(subnet, "fe80:") || g_str_has_prefix(subnet, "169.254.");
}

static gboolean on_waited(void *data);

static void review(Notices *notices, bool has_waited) {
    g_clear_handle_id(&notices->gateway_wait, g_source_remove);
    for (size_t i = 0; i < json_array_size(notices->lans); i++) {
        const json_t *lan = json_array_get(notices->lans, i);
        g_autofree char *key = key_of(lan);
        if (is_link_local(lan) || recognise(notices, lan, key))
            continue;
        if (flag_at(lan, "trusted"))
            remember(notices, key);
        else if (g_hash_table_contains(notices->shown, key))
            continue;
        else if (has_waited || text_at(lan, "gateway")[0])
            post(notices, lan, key);
        else if (!notices->gateway_wait)
            notices->gateway_wait = g_timeout_add(GATEWAY_PATIENCE, on_waited, notices);
    }
}

static gboolean on_waited(void *notices) {
    review(notices, true);
    return G_SOURCE_REMOVE;
}

static gboolean withdraw_if_past(void *key, void *id, void *data) {
    Notices *notices = data;
    if (untrusted_lan(notices, key))
        return false;
    if (id)
        g_dbus_connection_call(notices->bus, SERVICE, OBJECT, SERVICE, "CloseNotification",
                               g_variant_new("(u)", GPOINTER_TO_UINT(id)), NULL,
                               G_DBUS_CALL_FLAGS_NO_AUTO_START, -1, NULL, NULL, NULL);
    return true;
}

void notices_update(Notices *notices, const json_t *status) {
    json_t *before = notices->lans;
    notices->lans = status_lans(status);
    if (!json_equal(before, notices->lans)) {
        g_hash_table_foreach_remove(notices->shown, withdraw_if_past, notices);
        review(notices, false);
    }
    json_decref(before);
}

/* Only the network that was told of is trusted, not one that its interface has joined since. */
static void on_action(GDBusConnection *bus, const char *sender, const char *object,
                      const char *interface, const char *signal, GVariant *arguments, void *data) {
    (void)bus, (void)sender, (void)object, (void)interface, (void)signal;
    Notices *notices = data;
    if (!g_variant_is_of_type(arguments, G_VARIANT_TYPE("(us)")))
        return;
    guint id;
    const char *action;
    g_variant_get(arguments, "(u&s)", &id, &action);
    GHashTableIter each;
    g_hash_table_iter_init(&each, notices->shown);
    for (void *key, *its_id; g_hash_table_iter_next(&each, &key, &its_id);) {
        const json_t *lan = untrusted_lan(notices, key);
        bool is_its_notice = its_id && GPOINTER_TO_UINT(its_id) == id;
        if (lan && is_its_notice && !strcmp(action, "share"))
            notices->accepted(notices->owner, lan);
    }
}

/* At login the tray may be up before the service is. */
static void on_service(GDBusConnection *bus, const char *name, const char *owner, void *notices) {
    (void)bus, (void)name, (void)owner;
    review(notices, false);
}

/* The next service will give the same numbers to other programs' notifications. */
static void on_no_service(GDBusConnection *bus, const char *name, void *data) {
    (void)bus, (void)name;
    Notices *notices = data;
    GHashTableIter each;
    g_hash_table_iter_init(&each, notices->shown);
    for (void *id; g_hash_table_iter_next(&each, NULL, &id);) {
        if (id)
            g_hash_table_iter_remove(&each);
    }
}

Notices *notices_new(GDBusConnection *bus, NoticeAccepted *accepted, void *owner) {
    g_autofree char *directory = locate_state_directory();
    Notices *notices = g_new(Notices, 1);
    *notices = (Notices){.bus = g_object_ref(bus),
                         .freed = g_cancellable_new(),
                         .file = g_build_filename(directory, "tray-networks", NULL),
                         .known = g_ptr_array_new_with_free_func(g_free),
                         .shown = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
                         .accepted = accepted,
                         .owner = owner};
    load(notices);
    notices->service_watch = g_bus_watch_name_on_connection(
        bus, SERVICE, G_BUS_NAME_WATCHER_FLAGS_NONE, on_service, on_no_service, notices, NULL);
    notices->action_watch =
        g_dbus_connection_signal_subscribe(bus, SERVICE, SERVICE, "ActionInvoked", OBJECT, NULL,
                                           G_DBUS_SIGNAL_FLAGS_NONE, on_action, notices, NULL);
    return notices;
}

void notices_free(Notices *notices) {
    notices_update(notices, NULL);
    g_cancellable_cancel(notices->freed);
    g_bus_unwatch_name(notices->service_watch);
    g_dbus_connection_signal_unsubscribe(notices->bus, notices->action_watch);
    g_object_unref(notices->freed);
    g_object_unref(notices->bus);
    g_hash_table_unref(notices->shown);
    g_ptr_array_unref(notices->known);
    json_decref(notices->lans);
    g_free(notices->file);
    g_free(notices);
}
