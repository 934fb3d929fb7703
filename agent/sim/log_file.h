/* The lines of a text file that may be gzipped, in UTF-8 or UTF-16, with any kind of line end.
 *
 * It holds one block and one line, however large the file is, and reads it only once, so a pipe
 * will do. log_trace.c calls it. */
#pragma once

#include "base/span.h"

typedef struct LogFile LogFile;

/* "-" is standard input. Returns NULL and sets errno if it cannot be opened. */
LogFile *log_file_open(const char *path);
void log_file_close(LogFile *file);

/* The line lasts until the next call. An overlong one is cut short. */
bool log_file_read(LogFile *file, Span *line);
/* Why reading ended early, or NULL. */
const char *log_file_failure(const LogFile *file);
/* 0 to 1, and always 0 for a pipe. */
double log_file_progress(const LogFile *file);
