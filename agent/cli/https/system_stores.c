#include "cli/https/system_stores.h"

#include "base/alloc.h"
#include "cli/common/files.h"
#include "cli/common/policy_file.h"
#include "cli/common/string_set.h"
#include "cli/common/subprocess.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define SYSTEM_STORE "the system's store"
#define FILE_NAME "nearcache.crt"
#define DEBIAN_LIST "/etc/ca-certificates.conf"
#define DEBIAN_LINK "/etc/ssl/certs/nearcache.pem"

#define FIREFOX_STORE "Firefox's policy"
#define FIREFOX_DIRECTORY "/etc/firefox/policies"
#define FIREFOX_POLICY FIREFOX_DIRECTORY "/policies.json"
/* Firefox as a snap can read this directory, but not the system's anchors. */
#define FIREFOX_CERTIFICATE FIREFOX_DIRECTORY "/" FILE_NAME

typedef struct {
    const char *marker; /* exists on this kind of system alone */
    const char *file;
    const char *bundle;
    bool (*update)(bool adding, Text *output);
} SystemStore;

/* update-ca-certificates goes by file names. It renews its links and tells its hooks (Java's
 * store) only of a name that had no link, or that its list marks as withdrawn. */
static bool update_debian(bool adding, Text *output) {
    if (adding) {
        unlink(DEBIAN_LINK);
        return subprocess_run(PROGRAM("update-ca-certificates"), span_of(""), output);
    }
    Text list = {0};
    char path[] = "/tmp/nearcache-XXXXXX";
    int file = file_read(DEBIAN_LIST, &list) ? mkstemp(path) : -1;
    text_add(&list, "\n!" FILE_NAME "\n");
    bool updated = file >= 0 && file_write(path, text_span(&list));
    if (updated)
        updated = subprocess_run(PROGRAM("update-ca-certificates", "--certsconf", path),
                                 span_of(""), output);
    else
        text_printf(output, "cannot copy " DEBIAN_LIST " to /tmp: %s", strerror(errno));
    if (file >= 0) {
        close(file);
        unlink(path);
    }
    text_deinit(&list);
    return updated;
}

static bool update_p11_kit(bool adding, Text *output) {
    (void)adding;
    return subprocess_run(PROGRAM("update-ca-trust", "extract"), span_of(""), output);
}

static const SystemStore stores[] = {
    {"/etc/pki/ca-trust/source/anchors", "/etc/pki/ca-trust/source/anchors/" FILE_NAME,
     "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem", update_p11_kit},
    {"/etc/ca-certificates/trust-source/anchors",
     "/etc/ca-certificates/trust-source/anchors/" FILE_NAME, "/etc/ssl/certs/ca-certificates.crt",
     update_p11_kit},
    {DEBIAN_LIST, "/usr/local/share/ca-certificates/" FILE_NAME,
     "/etc/ssl/certs/ca-certificates.crt", update_debian},
};

static bool is_installed(const SystemStore *store, const char *certificate) {
    Text bundle = {0};
    bool installed = file_holds(store->file, span_of(certificate)) &&
                     file_read(store->bundle, &bundle) && strstr(text_string(&bundle), certificate);
    text_deinit(&bundle);
    return installed;
}

static bool change_store(TrustChange *change, const SystemStore *store) {
    Text old = {0};
    Text output = {0};
    bool had = file_read(store->file, &old);
    bool done = change->certificate ? file_write(store->file, span_of(change->certificate))
                                    : unlink(store->file) == 0;
    if (!done)
        text_printf(&output, "%s: %s", store->file, strerror(errno));
    done = done && store->update(change->certificate != NULL, &output);
    if (done)
        report_done(change, SYSTEM_STORE, store->file);
    else
        report_failed(change, SYSTEM_STORE, text_string(&output));
    /* The file is how the next try knows that the bundle still has the certificate. */
    if (!done && had && !change->certificate)
        file_write(store->file, text_span(&old));
    text_deinit(&output);
    text_deinit(&old);
    return done;
}

void system_stores_change(TrustChange *change) {
    const SystemStore *store = stores;
    while (store < stores + COUNT_OF(stores) && !file_exists(store->marker))
        store++;
    if (store == stores + COUNT_OF(stores)) {
        if (change->certificate)
            report_failed(change, SYSTEM_STORE, "none was found; install ca-certificates");
        return;
    }
    if (!change->certificate && !file_exists(store->file))
        return;
    if (change->certificate && is_installed(store, change->certificate))
        printf("The certificate is already in " SYSTEM_STORE " (%s).\n", store->file);
    else if (!report_require_root(change, SYSTEM_STORE) || !change_store(change, store))
        return;
    change->system_file = store->file;
    change->system_bundle = store->bundle;
}

/* Returns the list's size if our file is not in it. */
static size_t place_in(const json_t *list) {
    size_t at = 0;
    while (at < json_array_size(list) &&
           !span_equal(span_of(json_string_value(json_array_get(list, at))),
                       span_of(FIREFOX_CERTIFICATE)))
        at++;
    return at;
}

static char *edit_policy(json_t *file, const char *certificate) {
    json_t *policies = policy_file_member(file, "policies", JSON_OBJECT);
    json_t *certificates = policy_file_member(policies, "Certificates", JSON_OBJECT);
    json_t *list = policy_file_member(certificates, "Install", JSON_ARRAY);
    if (!list)
        return alloc_string(FIREFOX_POLICY " has no place for a Certificates.Install list");
    bool listed = place_in(list) < json_array_size(list);
    bool saved = true;
    if (certificate) {
        mkdir("/etc/firefox", 0755);
        mkdir(FIREFOX_DIRECTORY, 0755);
        saved = file_write(FIREFOX_CERTIFICATE, span_of(certificate));
        if (saved && !listed) {
            json_array_append_new(list, json_string(FIREFOX_CERTIFICATE));
            saved = policy_file_save(FIREFOX_POLICY, file);
        }
    } else {
        json_array_remove(list, place_in(list));
        policy_file_drop_empty(certificates, "Install");
        policy_file_drop_empty(policies, "Certificates");
        policy_file_drop_empty(file, "policies");
        saved =
            (!listed || policy_file_restore(FIREFOX_POLICY, file)) && !unlink(FIREFOX_CERTIFICATE);
        if (saved)
            files_prune_directories(FIREFOX_CERTIFICATE, 2);
    }
    return saved ? NULL : string_printf(FIREFOX_DIRECTORY ": %s", strerror(errno));
}

/* Firefox reads one policy file, so a new one in /etc would cancel that in its own directory. */
static bool would_hide_policy(void) {
    StringSet others = {0};
    if (!file_exists(FIREFOX_POLICY))
        files_matching("", "{usr/lib,usr/lib64,opt}/firefox*/distribution/policies.json", &others);
    bool would = others.count > 0;
    if (would)
        printf("Left " FIREFOX_STORE " alone, since " FIREFOX_POLICY " would override %s.\n",
               others.items[0]);
    string_set_deinit(&others);
    return would;
}

static bool has_firefox(void) {
    return file_exists("/etc/firefox") || subprocess_any_exists(PROGRAM("firefox", "firefox-esr"));
}

void system_stores_change_firefox_policy(TrustChange *change) {
    bool present = file_exists(FIREFOX_CERTIFICATE);
    /* Without root, the user's profiles do instead, unless the policy has an older certificate. */
    bool wanted = change->certificate && geteuid() == 0 && has_firefox();
    if (!present && (!wanted || would_hide_policy()))
        return;
    if (!wanted && change->certificate &&
        file_holds(FIREFOX_CERTIFICATE, span_of(change->certificate)))
        return;
    if (!report_require_root(change, FIREFOX_STORE))
        return;
    char *error = NULL;
    json_t *file = policy_file_load(FIREFOX_POLICY, &error);
    if (file)
        error = edit_policy(file, change->certificate);
    if (error)
        report_failed(change, FIREFOX_STORE, error);
    else
        report_done(change, FIREFOX_STORE, FIREFOX_POLICY);
    free(error);
    json_decref(file);
}
