#include "tray/menu.h"

#include "tray/limits.h"
#include "tray/status.h"

#include <libayatana-appindicator/app-indicator.h>

struct Menu {
    AppIndicator *indicator;
    GtkWidget *root;
    GtkWidget *headline;
    GtkWidget *remark;
    GtkWidget *saving;
    GtkWidget *peers;
    GtkWidget *choices[CHOICE_COUNT]; /* CHOICE_NETWORK is the first of `networks` */
    GPtrArray *networks;              /* an item for each of `lans`, and hidden spares */
    GPtrArray *names;                 /* likewise for the peers */
    json_t *lans;
    bool updating; /* GTK reports a tick that we set as it does a click */
    MenuListener *listener;
    void *owner;
};

static char *shortened(const char *text, long length) {
    if (g_utf8_strlen(text, -1) <= length)
        return g_strdup(text);
    g_autofree char *start = g_utf8_substring(text, 0, length - 1);
    return g_strconcat(start, "…", NULL);
}

/* Panels take "_" for a mnemonic, and Xfce's drops even an escaped one. This only looks like it. */
#define LOW_LINE "\u02cd"

static char *label_of(const char *text) {
    g_autofree char *start = shortened(text, LABEL_LENGTH_MAX);
    g_auto(GStrv) parts = g_strsplit(start, "_", -1);
    return g_strjoinv(LOW_LINE, parts);
}

/* Takes `text`, which is never read as markup; NULL hides the item. */
static void set_label(GtkWidget *item, char *text) {
    g_autofree char *label = text ? label_of(text) : NULL;
    if (label && g_strcmp0(label, gtk_menu_item_get_label(GTK_MENU_ITEM(item))))
        gtk_menu_item_set_label(GTK_MENU_ITEM(item), label);
    gtk_widget_set_visible(item, label != NULL);
    g_free(text);
}

static void set_tick(Menu *menu, GtkWidget *item, bool on) {
    menu->updating = true;
    gtk_check_menu_item_set_active(GTK_CHECK_MENU_ITEM(item), on);
    menu->updating = false;
}

static void on_activate(GtkWidget *item, Menu *menu) {
    if (menu->updating)
        return;
    bool is_switch = GTK_IS_CHECK_MENU_ITEM(item);
    bool on = is_switch && gtk_check_menu_item_get_active(GTK_CHECK_MENU_ITEM(item));
    if (is_switch)
        set_tick(menu, item, !on);
    guint index;
    if (g_ptr_array_find(menu->networks, item, &index)) {
        menu->listener(menu->owner, CHOICE_NETWORK, on, json_array_get(menu->lans, index));
        return;
    }
    for (Choice choice = 0; choice < CHOICE_COUNT; choice++) {
        if (item == menu->choices[choice])
            menu->listener(menu->owner, choice, on, NULL);
    }
}

static GtkWidget *append(GtkWidget *shell, GtkWidget *item) {
    gtk_widget_show(item);
    gtk_menu_shell_append(GTK_MENU_SHELL(shell), item);
    return item;
}

static GtkWidget *append_text(GtkWidget *shell) {
    GtkWidget *item = gtk_menu_item_new_with_label("");
    gtk_widget_set_sensitive(item, false);
    return append(shell, item);
}

static void append_choice(Menu *menu, Choice choice, GtkWidget *item) {
    g_signal_connect(item, "activate", G_CALLBACK(on_activate), menu);
    menu->choices[choice] = append(menu->root, item);
}

static void fill(Menu *menu) {
    menu->headline = append_text(menu->root);
    menu->remark = append_text(menu->root);
    menu->saving = append_text(menu->root);
    menu->peers = gtk_menu_item_new_with_label("");
    GtkWidget *names = gtk_menu_new();
    g_ptr_array_add(menu->names, append_text(names));
    gtk_menu_item_set_submenu(GTK_MENU_ITEM(menu->peers), names);
    append(menu->root, menu->peers);
    append(menu->root, gtk_separator_menu_item_new());
    append_choice(menu, CHOICE_ANONYMOUS, gtk_check_menu_item_new_with_label("Anonymous only"));
    append_choice(menu, CHOICE_PAUSE, gtk_check_menu_item_new_with_label("Pause sharing"));
    append_choice(menu, CHOICE_NETWORK, gtk_check_menu_item_new_with_label(""));
    g_ptr_array_add(menu->networks, menu->choices[CHOICE_NETWORK]);
    append_choice(menu, CHOICE_SETUP, gtk_check_menu_item_new_with_label("Use for this desktop"));
    append(menu->root, gtk_separator_menu_item_new());
    append_choice(menu, CHOICE_PAGE, gtk_menu_item_new_with_label("Open status page"));
    append_choice(menu, CHOICE_CLEAR, gtk_menu_item_new_with_label("Clear cache…"));
    append(menu->root, gtk_separator_menu_item_new());
    append_choice(menu, CHOICE_QUIT, gtk_menu_item_new_with_label("Close this icon"));
}

Menu *menu_new(const char *icons, MenuListener *listener, void *owner) {
    Menu *menu = g_new(Menu, 1);
    *menu = (Menu){.root = g_object_ref_sink(gtk_menu_new()),
                   .networks = g_ptr_array_new(),
                   .names = g_ptr_array_new(),
                   .listener = listener,
                   .owner = owner};
    fill(menu);
    /* Newer versions of the library deprecate the constructor functions. */
    menu->indicator =
        g_object_new(APP_INDICATOR_TYPE, "id", "nearcache", "category", "SystemServices",
                     "icon-name", status_icon(NULL), "icon-theme-path", icons, NULL);
    /* The library gets its bus in a thread, and loses the icon for good if the main loop hears of
     * the panel first. It gives no sign to wait for. */
    g_usleep(300 * G_TIME_SPAN_MILLISECOND);
    app_indicator_set_title(menu->indicator, "nearcache");
    return menu;
}

void menu_free(Menu *menu) {
    g_object_unref(menu->indicator);
    gtk_widget_destroy(menu->root);
    g_object_unref(menu->root);
    g_ptr_array_unref(menu->networks);
    g_ptr_array_unref(menu->names);
    json_decref(menu->lans);
    g_free(menu);
}

static char *peer_label(const json_t *peer) {
    g_autofree char *name = shortened(text_at(peer, "name"), NAME_LENGTH_MAX);
    return g_strdup_printf("%s%s", name[0] ? name : text_at(peer, "address"),
                           flag_at(peer, "shunned") ? " (shunned)" : "");
}

static int compare_labels(const void *one, const void *other) {
    g_autofree char *first = g_utf8_collate_key_for_filename(*(char *const *)one, -1);
    g_autofree char *second = g_utf8_collate_key_for_filename(*(char *const *)other, -1);
    return strcmp(first, second);
}

/* Items are reused, so that a menu that is open does not close under the pointer. */
static void show_peers(Menu *menu, const json_t *peers) {
    guint count = (guint)json_array_size(peers);
    g_autoptr(GPtrArray) labels = g_ptr_array_new_with_free_func(g_free);
    for (guint i = 0; i < count; i++)
        g_ptr_array_add(labels, peer_label(json_array_get(peers, i)));
    g_ptr_array_sort(labels, compare_labels);
    if (count > PEERS_LISTED) {
        g_ptr_array_set_size(labels, PEERS_LISTED);
        g_ptr_array_add(labels, g_strdup_printf("and %u more", count - PEERS_LISTED));
    }
    GtkWidget *shell = gtk_menu_item_get_submenu(GTK_MENU_ITEM(menu->peers));
    while (menu->names->len < labels->len)
        g_ptr_array_add(menu->names, append_text(shell));
    for (guint i = 0; i < menu->names->len; i++)
        set_label(menu->names->pdata[i], i < labels->len ? g_strdup(labels->pdata[i]) : NULL);
    set_label(menu->peers,
              count ? g_strdup_printf("%u peer%s", count, count > 1 ? "s" : "") : NULL);
}

static void add_network_item(Menu *menu) {
    g_autoptr(GList) items = gtk_container_get_children(GTK_CONTAINER(menu->root));
    GtkWidget *item = gtk_check_menu_item_new_with_label("");
    g_signal_connect(item, "activate", G_CALLBACK(on_activate), menu);
    gtk_menu_shell_insert(GTK_MENU_SHELL(menu->root), item,
                          g_list_index(items, menu->choices[CHOICE_SETUP]));
    g_ptr_array_add(menu->networks, item);
}

static void show_networks(Menu *menu, const json_t *status) {
    json_decref(menu->lans);
    menu->lans = status_lans(status);
    size_t count = json_array_size(menu->lans);
    while (menu->networks->len < count)
        add_network_item(menu);
    for (guint i = 0; i < menu->networks->len; i++) {
        GtkWidget *item = menu->networks->pdata[i];
        const json_t *lan = json_array_get(menu->lans, i);
        set_label(item, lan && count > 1
                            ? g_strdup_printf("Share on %s (%s)", text_at(lan, "interface"),
                                              text_at(lan, "subnet"))
                        : i == 0 ? g_strdup("Share on this network")
                                 : NULL);
        set_tick(menu, item, flag_at(lan, "trusted"));
        gtk_widget_set_sensitive(item, lan != NULL);
    }
}

void menu_show(Menu *menu, const json_t *status, bool is_set_up) {
    bool is_up = status_is_known(status);
    g_autofree char *headline = status_headline(status);
    g_autofree char *page = status_page_url(status);
    set_label(menu->headline, g_strdup(headline));
    set_label(menu->remark, status_remark(status));
    set_label(menu->saving, is_up ? status_saving(status) : NULL);
    show_peers(menu, json_object_get(status, "peers"));
    show_networks(menu, status);
    set_tick(menu, menu->choices[CHOICE_ANONYMOUS], flag_at(status, "anonymous_only"));
    set_tick(menu, menu->choices[CHOICE_PAUSE], flag_at(status, "paused"));
    set_tick(menu, menu->choices[CHOICE_SETUP], is_set_up);
    gtk_widget_set_sensitive(menu->choices[CHOICE_ANONYMOUS], is_up);
    gtk_widget_set_sensitive(menu->choices[CHOICE_PAUSE], is_up);
    /* Undoing needs no agent, and is the way back online from a setting that has failed closed. */
    gtk_widget_set_sensitive(menu->choices[CHOICE_SETUP], is_up || is_set_up);
    gtk_widget_set_sensitive(menu->choices[CHOICE_PAGE], page != NULL);
    gtk_widget_set_sensitive(menu->choices[CHOICE_CLEAR], is_up);
    app_indicator_set_icon_full(menu->indicator, status_icon(status), headline);
    /* The icon appears only now, so that it never flashes a state that is not so. */
    if (!app_indicator_get_menu(menu->indicator)) {
        app_indicator_set_status(menu->indicator, APP_INDICATOR_STATUS_ACTIVE);
        app_indicator_set_menu(menu->indicator, GTK_MENU(menu->root));
    }
}
