#include "cli/https/browser_stores.h"

#include "base/alloc.h"
#include "cli/common/files.h"
#include "cli/common/real_user.h"
#include "cli/common/string_set.h"
#include "cli/common/subprocess.h"
#include "cli/https/check_root.h"
#include "host/sys/paths.h"

#include <stdio.h>

#define NICKNAME "nearcache"
/* In a database that we made. It holds the number of directories that were made above it. */
#define MARK "%s/made-by-nearcache"
/* With an empty password file certutil fails on a locked database, and does not ask. */
#define CERTUTIL(name, ...) PROGRAM("certutil", "-d", name, "-f", "/dev/null", __VA_ARGS__)

static void find_chromium(StringSet *directories) {
    char *data = real_user_directory("XDG_DATA_HOME", ".local/share");
    files_matching(data, "pki/nssdb", directories);
    free(data);
    files_matching(real_user_home(),
                   "{,snap/chromium/current/,.var/app/{org.chromium.Chromium,com.google.Chrome}/}"
                   "{.pki,.local/share/pki,data/pki}/nssdb",
                   directories);
}

static void add_profile(const char *directory, StringSet *profiles) {
    char *database = string_printf("%s/cert9.db", directory);
    char *resolved = file_exists(database) ? realpath(directory, NULL) : NULL;
    if (resolved)
        string_set_add(profiles, span_of(resolved));
    free(resolved);
    free(database);
}

/* A profile may lie anywhere if profiles.ini names it. */
static void add_listed_profiles(const char *root, StringSet *profiles) {
    char *path = string_printf("%s/profiles.ini", root);
    Text list = {0};
    file_read(path, &list);
    for (Span rest = text_span(&list); rest.size;) {
        Span value = span_cut(&rest, '\n');
        if (!span_is(span_trim(span_cut(&value, '=')), "Path"))
            continue;
        value.size -= span_ends(value, "\r");
        bool absolute = span_starts(value, "/");
        char *directory =
            string_printf("%s/%.*s", absolute ? "" : root, (int)value.size, value.data);
        add_profile(directory, profiles);
        free(directory);
    }
    text_deinit(&list);
    free(path);
}

static void find_firefox(StringSet *profiles) {
    StringSet roots = {0};
    StringSet directories = {0};
    char *config = real_user_directory("XDG_CONFIG_HOME", ".config");
    files_matching(config, "mozilla/firefox", &roots);
    files_matching(real_user_home(),
                   "{,snap/firefox/common/,.var/app/org.mozilla.firefox/}"
                   "{.mozilla,.config/mozilla,config/mozilla}/firefox{,-esr}",
                   &roots);
    for (size_t i = 0; i < roots.count; i++) {
        files_matching(roots.items[i], "*", &directories);
        add_listed_profiles(roots.items[i], profiles);
    }
    for (size_t i = 0; i < directories.count; i++)
        add_profile(directories.items[i], profiles);
    free(config);
    string_set_deinit(&directories);
    string_set_deinit(&roots);
}

/* A row of `certutil -L` is a nickname, blanks, and three trust flags with commas between. */
static Span nickname_in(Span row) {
    row = span_trim(row);
    const char *blank = memrchr(row.data, ' ', row.size);
    size_t size = blank ? (size_t)(blank - row.data) : 0;
    bool listed = span_has(span_from(row, size), ',') && !span_starts(row, "SSL,S/MIME");
    return span_trim((Span){row.data, listed ? size : 0});
}

typedef struct {
    size_t removed;
    size_t others;
} Sweep;

/* Firefox's policy imports the certificate under a nickname taken from its subject. */
static bool remove_ours(const char *name, Sweep *sweep, Text *output) {
    if (!subprocess_run(CERTUTIL(name, "-L"), span_of(""), output))
        return false;
    char *rows = text_take(output);
    bool fine = true;
    for (Span rest = span_of(rows); fine && rest.size;) {
        char *nickname = span_copy(nickname_in(span_cut(&rest, '\n')));
        bool ours =
            strcasestr(nickname, NICKNAME) &&
            subprocess_run(CERTUTIL(name, "-L", "-a", "-n", nickname), span_of(""), output) &&
            check_root_is_ours(text_string(output));
        if (ours)
            fine = subprocess_run(CERTUTIL(name, "-D", "-n", nickname), span_of(""), output);
        sweep->removed += ours;
        sweep->others += !ours && nickname[0];
        free(nickname);
    }
    free(rows);
    return fine;
}

static bool has_no_keys(const char *name) {
    Text keys = {0};
    bool none = !subprocess_run(CERTUTIL(name, "-K"), span_of(""), &keys) &&
                strstr(text_string(&keys), "no keys found");
    text_deinit(&keys);
    return none;
}

/* Removes a database that we made, unless the user has put something in it since. */
static void unmake(const char *directory, const char *name, bool has_certificates) {
    char *mark = string_printf(MARK, directory);
    Text levels = {0};
    bool was_ours = file_read(mark, &levels) && remove(mark) == 0;
    bool is_disposable = was_ours && !has_certificates && has_no_keys(name);
    if (is_disposable && files_remove_directory(directory))
        files_prune_directories(directory, (int)span_number(text_span(&levels), 1));
    text_deinit(&levels);
    free(mark);
}

static bool mentions_us(const char *database) {
    Text bytes = {0};
    bool mentions = file_read(database, &bytes) &&
                    memmem(text_string(&bytes), bytes.size, NICKNAME, strlen(NICKNAME));
    text_deinit(&bytes);
    return mentions;
}

static void change_database(TrustChange *change, const char *store, const char *directory) {
    char *name = string_printf("sql:%s", directory);
    char *database = string_printf("%s/cert9.db", directory);
    Text output = {0};
    Sweep sweep = {0};
    bool fine = true;
    if (!subprocess_exists("certutil")) {
        fine = !change->certificate && !mentions_us(database);
        change->needs_certutil |= !fine;
        text_add(&output, "certutil is not installed");
    } else if (file_exists(database)) {
        fine = remove_ours(name, &sweep, &output);
        if (fine && !change->certificate)
            unmake(directory, name, sweep.others > 0);
    } else if (change->certificate) {
        fine = subprocess_run(PROGRAM("certutil", "-d", name, "-N", "--empty-password"),
                              span_of(""), &output);
    }
    if (fine && change->certificate)
        fine = subprocess_run(CERTUTIL(name, "-A", "-a", "-n", NICKNAME, "-t", "C,,"),
                              span_of(change->certificate), &output);
    if (!fine) {
        char *place = string_printf("%s (%s)", store, directory);
        report_failed(change, place, text_string(&output));
        free(place);
    } else if (change->certificate || sweep.removed) {
        report_done(change, store, directory);
    }
    text_deinit(&output);
    free(database);
    free(name);
}

/* For a Chromium that has never run. Every version reads this place if it exists. */
static void make_chromium_directory(StringSet *directories) {
    char *parent = string_printf("%s/.pki", real_user_home());
    char *directory = string_printf("%s/nssdb", parent);
    char *mark = string_printf(MARK, directory);
    const char *levels = file_exists(parent) ? "0" : "1";
    if (subprocess_exists("certutil") && paths_make_directory(directory))
        file_write(mark, span_of(levels));
    string_set_add(directories, span_of(directory));
    free(mark);
    free(directory);
    free(parent);
}

void browser_stores_change(TrustChange *change) {
    StringSet chromium = {0};
    StringSet firefox = {0};
    real_user_enter();
    find_chromium(&chromium);
    find_firefox(&firefox);
    if (change->certificate && !chromium.count &&
        subprocess_any_exists(PROGRAM("chromium", "chromium-browser", "google-chrome")))
        make_chromium_directory(&chromium);
    for (size_t i = 0; i < chromium.count; i++)
        change_database(change, "Chromium's database", chromium.items[i]);
    for (size_t i = 0; i < firefox.count; i++)
        change_database(change, "a Firefox profile", firefox.items[i]);
    real_user_leave();
    string_set_deinit(&firefox);
    string_set_deinit(&chromium);
}
