/* Other programs, run without a shell. They are sought in PATH and the sbin directories. */
#pragma once

#include "base/text.h"

#define PROGRAM(...) ((const char *const[]){__VA_ARGS__, NULL})

bool subprocess_exists(const char *name);
bool subprocess_any_exists(const char *const *names);

/* Runs it to its end with the effective user's rights alone, and tells whether it succeeded.
 * `output` is replaced by all that it printed or, after a failure, by one line that says why. */
bool subprocess_run(const char *const *words, Span input, Text *output);
