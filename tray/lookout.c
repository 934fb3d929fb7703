/* GLib polls for a directory that is missing, so this watches the nearest one that exists. */
#include "tray/lookout.h"

#include <gio/gio.h>

struct Lookout {
    GFile *target;
    GFile *directory;
    GFileMonitor *monitor;
    void (*changed)(void *owner);
    void *owner;
};

static GFile *nearest_directory(GFile *target) {
    GFile *directory = g_file_get_parent(target);
    for (GFile *parent; !g_file_test(g_file_peek_path(directory), G_FILE_TEST_IS_DIR) &&
                        (parent = g_file_get_parent(directory));
         directory = parent)
        g_object_unref(directory);
    return directory;
}

static void stop(Lookout *lookout) {
    if (lookout->monitor) {
        g_signal_handlers_disconnect_by_data(lookout->monitor, lookout);
        g_file_monitor_cancel(lookout->monitor);
    }
    g_clear_object(&lookout->monitor);
    g_clear_object(&lookout->directory);
}

static void aim(Lookout *lookout);

static void on_event(GFileMonitor *monitor, GFile *file, GFile *other, GFileMonitorEvent event,
                     Lookout *lookout) {
    (void)monitor, (void)other, (void)event;
    bool is_on_the_way = g_file_has_prefix(lookout->target, file);
    if (is_on_the_way) {
        stop(lookout);
        aim(lookout);
    }
    if (is_on_the_way || g_file_equal(lookout->target, file))
        lookout->changed(lookout->owner);
}

/* Looks again once the monitor runs, since the next directory may have been made meanwhile. */
static void aim(Lookout *lookout) {
    for (;;) {
        g_autoptr(GFile) nearest = nearest_directory(lookout->target);
        if (lookout->directory && g_file_equal(nearest, lookout->directory))
            return;
        stop(lookout);
        lookout->directory = g_object_ref(nearest);
        lookout->monitor = g_file_monitor_directory(nearest, G_FILE_MONITOR_NONE, NULL, NULL);
        if (lookout->monitor)
            g_signal_connect(lookout->monitor, "changed", G_CALLBACK(on_event), lookout);
    }
}

Lookout *lookout_new(const char *path, void (*changed)(void *owner), void *owner) {
    Lookout *lookout = g_new(Lookout, 1);
    *lookout = (Lookout){.target = g_file_new_for_path(path), .changed = changed, .owner = owner};
    aim(lookout);
    return lookout;
}

void lookout_free(Lookout *lookout) {
    if (!lookout)
        return;
    stop(lookout);
    g_object_unref(lookout->target);
    g_free(lookout);
}

bool lookout_works(const Lookout *lookout) {
    return lookout->monitor;
}
