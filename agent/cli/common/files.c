#include "cli/common/files.h"

#include "base/alloc.h"
#include "base/limits.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

bool file_exists(const char *path) {
    struct stat facts;
    return stat(path, &facts) == 0;
}

bool file_read(const char *path, Text *out) {
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0)
        return false;
    struct stat facts;
    ssize_t size = -1;
    errno = EINVAL;
    if (fstat(file, &facts) == 0 && S_ISREG(facts.st_mode)) {
        while ((size = read(file, text_reserve(out, 16 * KIB), 16 * KIB)) > 0)
            text_commit(out, (size_t)size);
        text_commit(out, 0);
    }
    close(file);
    return size == 0;
}

bool file_holds(const char *path, Span content) {
    Text text = {0};
    bool same = file_read(path, &text) && span_equal(text_span(&text), content);
    text_deinit(&text);
    return same;
}

static bool fill(int file, const char *like, Span content) {
    struct stat old;
    bool existed = stat(like, &old) == 0;
    errno = ENOSPC; /* A short write sets no error. */
    if (write(file, content.data, content.size) != (ssize_t)content.size)
        return false;
    if (existed && fchown(file, old.st_uid, old.st_gid) != 0)
        return false;
    return fchmod(file, existed ? old.st_mode & 0777 : 0644) == 0 && fsync(file) == 0;
}

bool file_write(const char *path, Span content) {
    char *resolved = realpath(path, NULL);
    const char *target = resolved ? resolved : path;
    char *draft = string_printf("%s.XXXXXX", target);
    int file = mkostemp(draft, O_CLOEXEC);
    bool written = file >= 0 && fill(file, target, content) && rename(draft, target) == 0;
    int error = errno;
    if (file >= 0)
        close(file);
    if (file >= 0 && !written)
        unlink(draft);
    free(draft);
    free(resolved);
    errno = error;
    return written;
}

void files_matching(const char *directory, const char *pattern, StringSet *paths) {
    Text whole = {0};
    for (const char *c = directory; *c; c++)
        text_printf(&whole, "%s%c", strchr("\\*?[]{},", *c) ? "\\" : "", *c);
    text_printf(&whole, "/%s", pattern);
    glob_t found = {0};
    if (glob(text_string(&whole), GLOB_BRACE, NULL, &found) == 0) {
        for (size_t i = 0; i < found.gl_pathc; i++)
            string_set_add(paths, span_of(found.gl_pathv[i]));
    }
    globfree(&found);
    text_deinit(&whole);
}

bool files_remove_directory(const char *path) {
    int handle = open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    DIR *directory = handle < 0 ? NULL : fdopendir(handle);
    if (!directory)
        return false;
    for (const struct dirent *entry; (entry = readdir(directory));)
        unlinkat(handle, entry->d_name, 0);
    closedir(directory);
    return rmdir(path) == 0;
}

void files_prune_directories(const char *path, int levels) {
    char *copy = alloc_string(path);
    for (char *slash; levels > 0 && (slash = strrchr(copy, '/')); levels--) {
        *slash = '\0';
        rmdir(copy);
    }
    free(copy);
}

int files_count_missing_directories(const char *path) {
    char *copy = alloc_string(path);
    int count = 0;
    for (char *slash; (slash = strrchr(copy, '/')) && slash != copy; count++) {
        *slash = '\0';
        if (file_exists(copy))
            break;
    }
    free(copy);
    return count;
}

bool files_make_directories(const char *path, unsigned mode) {
    char *copy = alloc_string(path);
    bool made = true;
    for (char *slash = copy; made && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        made = file_exists(copy) || (mkdir(copy, mode) == 0 && chmod(copy, mode) == 0);
        *slash = '/';
    }
    free(copy);
    return made;
}
