/* Runs each point of a sweep in a process of its own, which reports through shared memory. */

#include "cli/simulate/sweep.h"

#include "host/sys/log.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define PROGRESS_INTERVAL_SECONDS 1
#define FAILURE_SIZE_MAX 1024

typedef struct {
    pid_t process; /* 0 unless it is running */
    _Atomic double progress;
    Tally tally;
    char failure[FAILURE_SIZE_MAX];
} Report;

typedef struct {
    const Sweep *sweep;
    Report *reports;
    size_t started;
    int64_t running;
    bool shows_progress;
    char *failure;
} Crew;

static _Noreturn void work(const Point *point, Report *report, pid_t parent) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent)
        _exit(EXIT_FAILURE);
    char *failure = scenario_run(&point->scenario, &report->tally, &report->progress);
    snprintf(report->failure, sizeof report->failure, "%s", failure ? failure : "");
    free(failure);
    exit(report->failure[0] ? EXIT_FAILURE : EXIT_SUCCESS);
}

static void start_next(Crew *crew) {
    size_t index = crew->started++;
    pid_t parent = getpid();
    pid_t process = fork();
    if (process == 0)
        work(&crew->sweep->points[index], &crew->reports[index], parent);
    if (process < 0) {
        crew->failure = string_printf("cannot start a process: %s", strerror(errno));
        return;
    }
    crew->reports[index].process = process;
    crew->running++;
}

static void collect_finished(Crew *crew) {
    for (Report *report = crew->reports; report < crew->reports + crew->started; report++) {
        int status = 0;
        if (!report->process || waitpid(report->process, &status, WNOHANG) == 0)
            continue;
        report->process = 0;
        report->progress = 1;
        crew->running--;
        if (status == 0 || crew->failure)
            continue;
        const char *cause = WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "it failed";
        crew->failure = report->failure[0] ? alloc_string(report->failure)
                                           : string_printf("a run ended early: %s", cause);
    }
}

static void show_progress(Crew *crew) {
    double sum = 0;
    for (size_t i = 0; i < crew->started; i++)
        sum += crew->reports[i].progress;
    fprintf(stderr, "\rSimulating: %3.0f%%", 100 * sum / (double)crew->sweep->count);
    crew->shows_progress = true;
}

static void stop_the_rest(Crew *crew) {
    for (size_t i = 0; i < crew->started; i++) {
        pid_t process = crew->reports[i].process;
        if (process && kill(process, SIGKILL) == 0)
            waitpid(process, NULL, 0);
    }
}

static void supervise(Crew *crew, int64_t jobs) {
    sigset_t endings;
    sigemptyset(&endings);
    sigaddset(&endings, SIGCHLD);
    signal(SIGCHLD, SIG_DFL); /* if it came ignored, exit statuses would be lost */
    sigprocmask(SIG_BLOCK, &endings, NULL);
    while (!crew->failure && (crew->running || crew->started < crew->sweep->count)) {
        if (crew->running < jobs && crew->started < crew->sweep->count) {
            start_next(crew);
            continue;
        }
        struct timespec patience = {.tv_sec = PROGRESS_INTERVAL_SECONDS};
        if (sigtimedwait(&endings, NULL, &patience) < 0 && isatty(STDERR_FILENO))
            show_progress(crew);
        collect_finished(crew);
    }
    stop_the_rest(crew);
    if (crew->shows_progress)
        fputs("\r                \r", stderr);
}

bool sweep_run(Sweep *sweep, int64_t jobs) {
    size_t size = sweep->count * sizeof(Report);
    Report *reports = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (reports == MAP_FAILED)
        abort(); /* out of memory */
    Crew crew = {.sweep = sweep, .reports = reports};
    supervise(&crew, jobs);
    for (size_t i = 0; i < sweep->count; i++)
        sweep->points[i].tally = reports[i].tally;
    munmap(reports, size);
    bool succeeded = !crew.failure;
    if (crew.failure)
        log_line("%s", crew.failure);
    free(crew.failure);
    return succeeded;
}
