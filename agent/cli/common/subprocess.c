#include "cli/common/subprocess.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "cli/common/files.h"

#include <errno.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static char *search_path(void) {
    const char *path = getenv("PATH");
    return string_printf("%s:/usr/sbin:/sbin", path && path[0] ? path : "/usr/bin:/bin");
}

static char *find(const char *name) {
    char *directories = search_path();
    char *found = NULL;
    for (Span rest = span_of(directories); rest.size && !found;) {
        Span directory = span_cut(&rest, ':');
        char *path = string_printf("%.*s/%s", (int)directory.size, directory.data, name);
        if (span_starts(directory, "/") && file_exists(path) && access(path, X_OK) == 0)
            found = path;
        else
            free(path);
    }
    free(directories);
    return found;
}

bool subprocess_exists(const char *name) {
    char *path = find(name);
    bool found = path != NULL;
    free(path);
    return found;
}

bool subprocess_any_exists(const char *const *names) {
    while (*names && !subprocess_exists(*names))
        names++;
    return *names != NULL;
}

static void become(const char *path, const char *const *words, int input, int output) {
    gid_t group = getegid();
    uid_t user = geteuid();
    bool redirected = dup2(input, STDIN_FILENO) >= 0 && dup2(output, STDOUT_FILENO) >= 0 &&
                      dup2(output, STDERR_FILENO) >= 0;
    if (redirected && setresgid(group, group, group) == 0 && setresuid(user, user, user) == 0)
        execv(path, (char *const *)words);
    perror(path);
    _exit(EXIT_FAILURE);
}

static void keep_last_line(const char *name, Text *output) {
    Span last = {0};
    for (Span rest = text_span(output); rest.size;) {
        Span line = span_trim(span_cut(&rest, '\n'));
        last = line.size ? line : last;
    }
    Text reason = {0};
    text_printf(&reason, "%s failed%s", name, last.size ? ": " : "");
    if (last.size)
        text_add_printable(&reason, last);
    text_deinit(output);
    *output = reason;
}

bool subprocess_run(const char *const *words, Span input, Text *output) {
    text_deinit(output);
    char *path = find(words[0]);
    if (!path) {
        text_printf(output, "%s is not installed", words[0]);
        return false;
    }
    /* Files, unlike pipes, cannot leave the two processes waiting for each other. */
    int in = memfd_create("input", MFD_CLOEXEC);
    int out = memfd_create("output", MFD_CLOEXEC);
    bool ready =
        in >= 0 && out >= 0 && pwrite(in, input.data, input.size, 0) == (ssize_t)input.size;
    pid_t child = ready ? fork() : -1;
    if (child == 0)
        become(path, words, in, out);
    int status = -1;
    if (child < 0 || waitpid(child, &status, 0) < 0)
        text_add(output, strerror(errno));
    for (ssize_t size = child > 0; size > 0;) {
        size = pread(out, text_reserve(output, 4 * KIB), 4 * KIB, (off_t)output->size);
        text_commit(output, size > 0 ? (size_t)size : 0);
    }
    close(in);
    close(out);
    free(path);
    if (status != 0)
        keep_last_line(words[0], output);
    return status == 0;
}
