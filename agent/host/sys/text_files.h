/* Small text files: those that people write, and the agent's own in its state directory. A state
 * file is never seen half written. These calls block. Commands use them too. */
#pragma once

#include "base/text.h"

/* Reads it as plain UTF-8 with LF line ends, however an editor saved it. Returns why it could not,
 * or NULL; errno then tells a missing file. A NULL path is standard input. */
const char *file_read_text(const char *path, Text *text);

/* The caller frees it. */
char *state_path(const char *name);
/* Replaces the file whole, readable by its owner alone; with `content` NULL removes it. Returns a
 * sentence on failure, which the caller frees. */
char *state_write(const char *name, const char *content);
/* False only if there is no such file. */
bool state_read(const char *name, Text *text);
