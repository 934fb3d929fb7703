/* Access logs, from the file's encoding to the requests that are replayed. */
#include "fuzz.h"

#include "http/url.h"
#include "sim/log_trace.h"

#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    int file = memfd_create("log", 0);
    require(write(file, data, size) == (ssize_t)size);
    char *path = string_printf("/proc/self/fd/%d", file);
    Trace *trace = log_trace_new(path);
    Url url;
    for (Access access; trace->next(trace, &access);)
        require(!url_parse(&url, access.url) && access.size >= 0 && access.client >= 0);
    trace->free(trace);
    free(path);
    close(file);
    return 0;
}
