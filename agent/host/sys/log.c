#include "host/sys/log.h"

#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>

void log_line(const char *format, ...) {
    char message[4096];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    Text line = {0};
    text_add(&line, "nearcache: ");
    text_add_printable(&line, span_of(message));
    text_add_char(&line, '\n');
    fputs(line.data, stderr);
    text_deinit(&line);
}
