/* nearcache-tray: joins the menu to the agent, and tells the user when something fails. */
#include "proto/control.h"
#include "tray/commands.h"
#include "tray/link.h"
#include "tray/lookout.h"
#include "tray/menu.h"
#include "tray/notices.h"
#include "tray/status.h"

#include <glib-unix.h>
#include <gtk/gtk.h>

/* What `nearcache setup` keeps in the home directory while this desktop is set up. */
#define SETUP_RECORD ".local/state/nearcache/setup.json"

typedef struct {
    Menu *menu;
    Link *link;
    Commands *commands;
    Notices *notices;
    Lookout *setup_record;
    json_t *status;
    bool has_looked; /* for an agent */
    bool is_set_up;
    bool is_switching;   /* the next change of anonymous-only is the work of our own command */
    GtkWidget *message;  /* NULL unless open */
    GtkWidget *question; /* likewise */
} Tray;

/* Replaces the dialog in `slot`, which is cleared when the dialog closes. The text is plain. */
static GtkDialog *new_dialog(GtkWidget **slot, GtkMessageType type, const char *title,
                             const char *text) {
    if (*slot)
        gtk_widget_destroy(*slot);
    *slot = gtk_message_dialog_new(NULL, 0, type, GTK_BUTTONS_NONE, "%s", title);
    gtk_message_dialog_format_secondary_text(GTK_MESSAGE_DIALOG(*slot), "%s", text);
    gtk_window_set_title(GTK_WINDOW(*slot), "nearcache");
    gtk_window_set_position(GTK_WINDOW(*slot), GTK_WIN_POS_CENTER);
    gtk_window_set_skip_taskbar_hint(GTK_WINDOW(*slot), false);
    gtk_window_set_keep_above(GTK_WINDOW(*slot), true);
    atk_object_set_description(gtk_widget_get_accessible(*slot), text);
    g_signal_connect(*slot, "destroy", G_CALLBACK(gtk_widget_destroyed), slot);
    g_signal_connect_after(*slot, "response", G_CALLBACK(gtk_widget_destroy), NULL);
    return GTK_DIALOG(*slot);
}

static void tell(Tray *tray, GtkMessageType type, const char *title, const char *text) {
    g_printerr("nearcache-tray: %s: %s\n", title, text);
    gtk_dialog_add_button(new_dialog(&tray->message, type, title, text), "_Close",
                          GTK_RESPONSE_CLOSE);
    gtk_window_present(GTK_WINDOW(tray->message));
}

static void tell_outcome(Tray *tray, const Outcome *outcome, const char *failure,
                         const char *caveat) {
    if (!outcome->succeeded)
        tell(tray, GTK_MESSAGE_ERROR, failure, outcome->complaint);
    else if (outcome->notes[0])
        tell(tray, GTK_MESSAGE_WARNING, caveat, outcome->notes);
}

static void tell_refusal(Tray *tray, const json_t *answer, const char *failure) {
    if (json_object_get(answer, "error"))
        tell(tray, GTK_MESSAGE_ERROR, failure, text_at(answer, "error"));
}

static void on_setup_checked(void *owner, const Outcome *outcome) {
    Tray *tray = owner;
    tray->is_set_up = outcome->succeeded;
    if (tray->has_looked)
        menu_show(tray->menu, tray->status, tray->is_set_up);
}

static void check_setup(void *owner) {
    Tray *tray = owner;
    commands_run(tray->commands, "setup", "--check", on_setup_checked);
}

static void on_setup_changed(void *tray, const Outcome *outcome) {
    tell_outcome(tray, outcome, "Could not change this desktop's proxy setting",
                 "About this desktop's proxy setting");
    check_setup(tray);
}

static void on_anonymous_set(void *owner, const Outcome *outcome) {
    Tray *tray = owner;
    tray->is_switching &= outcome->succeeded;
    tell_outcome(tray, outcome, "Could not switch Anonymous only",
                 "About Anonymous only on this desktop");
}

static void on_synced(void *owner, const Outcome *outcome) {
    Tray *tray = owner;
    if (!status_is_known(tray->status)) /* the icon says why it failed */
        return;
    tell_outcome(tray, outcome, "Could not update this desktop's proxy setting",
                 "About Anonymous only on this desktop");
}

static void on_sharing_set(void *tray, const json_t *answer) {
    tell_refusal(tray, answer, "Could not change sharing");
}

static void on_cleared(void *tray, const json_t *answer) {
    tell_refusal(tray, answer, "Could not clear the cache");
}

static void on_clear_answered(GtkDialog *dialog, int response, Tray *tray) {
    (void)dialog;
    if (response == GTK_RESPONSE_ACCEPT)
        link_ask(tray->link, json_pack("{ss sb}", "command", CONTROL_PURGE, "all", true),
                 on_cleared);
}

static void ask_to_clear(Tray *tray) {
    json_int_t bytes =
        json_integer_value(json_object_get(json_object_get(tray->status, "store"), "bytes"));
    g_autofree char *size = g_format_size_full((guint64)MAX(bytes, 0), G_FORMAT_SIZE_IEC_UNITS);
    g_autofree char *text = g_strdup_printf(
        "This removes the %s that nearcache has stored on this computer. Other computers keep "
        "their copies.",
        size);
    GtkDialog *dialog = new_dialog(&tray->question, GTK_MESSAGE_QUESTION, "Clear the cache?", text);
    gtk_dialog_add_button(dialog, "_Cancel", GTK_RESPONSE_CANCEL);
    GtkWidget *clear = gtk_dialog_add_button(dialog, "C_lear cache", GTK_RESPONSE_ACCEPT);
    gtk_style_context_add_class(gtk_widget_get_style_context(clear), "destructive-action");
    gtk_dialog_set_default_response(dialog, GTK_RESPONSE_CANCEL);
    g_signal_connect(dialog, "response", G_CALLBACK(on_clear_answered), tray);
    gtk_window_present(GTK_WINDOW(dialog));
}

static void open_page(Tray *tray) {
    g_autofree char *url = status_page_url(tray->status);
    g_autoptr(GError) error = NULL;
    if (!url || gtk_show_uri_on_window(NULL, url, GDK_CURRENT_TIME, &error))
        return;
    g_autofree char *text = g_strdup_printf("%s\n\nThe page is at %s", error->message, url);
    tell(tray, GTK_MESSAGE_ERROR, "Could not open a browser", text);
}

static void set_trust(Tray *tray, const json_t *network, bool on) {
    link_ask(tray->link,
             json_pack("{ss ss sb}", "command", CONTROL_NETWORK, "interface",
                       text_at(network, "interface"), "on", on),
             on_sharing_set);
}

static void on_notice_accepted(void *tray, const json_t *network) {
    set_trust(tray, network, true);
}

static void on_choice(void *owner, Choice choice, bool on, const json_t *network) {
    Tray *tray = owner;
    switch (choice) {
    case CHOICE_ANONYMOUS: /* the command also makes the desktop's setting fail closed */
        tray->is_switching = true;
        commands_run(tray->commands, "anonymous", on ? "on" : "off", on_anonymous_set);
        break;
    case CHOICE_PAUSE:
        link_ask(tray->link, json_pack("{ss sb}", "command", CONTROL_PAUSE, "on", on),
                 on_sharing_set);
        break;
    case CHOICE_NETWORK:
        set_trust(tray, network, on);
        break;
    case CHOICE_SETUP:
        commands_run(tray->commands, "setup", on ? NULL : "--undo", on_setup_changed);
        break;
    case CHOICE_PAGE:
        open_page(tray);
        break;
    case CHOICE_CLEAR:
        ask_to_clear(tray);
        break;
    default:
        gtk_main_quit();
    }
}

static void on_status(void *owner, json_t *status) {
    Tray *tray = owner;
    /* Root or another user may have changed the mode, and cannot reach this user's settings. */
    if (status_is_known(status) &&
        (!status_is_known(tray->status) ||
         flag_at(status, "anonymous_only") != flag_at(tray->status, "anonymous_only"))) {
        if (!tray->is_switching || !status_is_known(tray->status))
            commands_run(tray->commands, "anonymous", "sync", on_synced);
        tray->is_switching = false;
        check_setup(tray);
    }
    json_decref(tray->status);
    tray->status = json_incref(status);
    tray->has_looked = true;
    menu_show(tray->menu, status, tray->is_set_up);
    notices_update(tray->notices, status);
}

static gboolean on_signal(void *unused) {
    (void)unused;
    gtk_main_quit();
    return G_SOURCE_CONTINUE;
}

static void run(GApplication *application) {
    g_autofree char *executable = g_file_read_link("/proc/self/exe", NULL);
    g_autofree char *home = g_path_get_dirname(executable ? executable : "/");
    g_autofree char *built_icons = g_build_filename(home, "icons", NULL);
    g_autofree char *record = g_build_filename(g_get_home_dir(), SETUP_RECORD, NULL);
    Tray tray = {0};
    tray.menu = menu_new(g_file_test(built_icons, G_FILE_TEST_IS_DIR) ? built_icons : NULL,
                         on_choice, &tray);
    tray.commands = commands_new(home, &tray);
    tray.notices =
        notices_new(g_application_get_dbus_connection(application), on_notice_accepted, &tray);
    tray.setup_record = lookout_new(record, check_setup, &tray);
    tray.link = link_new(on_status, &tray);
    check_setup(&tray);
    gtk_main();
    g_clear_pointer(&tray.message, gtk_widget_destroy);
    g_clear_pointer(&tray.question, gtk_widget_destroy);
    link_free(tray.link);
    lookout_free(tray.setup_record);
    notices_free(tray.notices);
    commands_free(tray.commands);
    menu_free(tray.menu);
    json_decref(tray.status);
}

static int fail(int code, const char *why) {
    g_printerr("nearcache-tray: %s\n", why);
    return code;
}

int main(int count, char **words) {
    if (count == 2 && !strcmp(words[1], "--version"))
        return puts("nearcache-tray " NEARCACHE_VERSION) < 0;
    if (count == 2 && !strcmp(words[1], "--help"))
        return puts("Usage: nearcache-tray [--help | --version]\n"
                    "Shows the nearcache agent in the desktop's panel.") < 0;
    if (count > 1)
        return fail(2, "it takes no arguments; see nearcache-tray --help");
    g_set_application_name("nearcache");
    if (!gtk_init_check(&count, &words))
        return fail(EXIT_FAILURE, "there is no display; start it in a desktop session");
    g_autoptr(GApplication) application = g_application_new("org.nearcache.Tray", 0);
    if (!g_application_register(application, NULL, NULL) ||
        !g_application_get_dbus_connection(application))
        return fail(EXIT_FAILURE, "there is no session bus; start it in a desktop session");
    if (g_application_get_is_remote(application))
        return fail(EXIT_SUCCESS, "it is already running in this session");
    gtk_window_set_default_icon_name("nearcache-sharing");
    g_unix_signal_add(SIGTERM, on_signal, NULL);
    g_unix_signal_add(SIGINT, on_signal, NULL);
    run(application);
    return EXIT_SUCCESS;
}
