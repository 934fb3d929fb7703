/* Preloaded into an agent. The read that finds the file $SLOW_DISK_TRIGGER removes it, and takes
 * $SLOW_DISK_MILLISECONDS longer. SQLite does all its reading through pread64. */
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

ssize_t slow_read(int file, void *buffer, size_t size, off_t offset) __asm__("pread64");

ssize_t slow_read(int file, void *buffer, size_t size, off_t offset) {
    const char *trigger = getenv("SLOW_DISK_TRIGGER");
    const char *delay = getenv("SLOW_DISK_MILLISECONDS");
    if (trigger && delay && unlink(trigger) == 0) {
        long milliseconds = strtol(delay, NULL, 10);
        nanosleep(&(struct timespec){milliseconds / 1000, milliseconds % 1000 * 1000000}, NULL);
    }
    return syscall(SYS_pread64, file, buffer, size, offset);
}
