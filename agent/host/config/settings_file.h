/* Reads the settings file, in whatever form an editor has saved it, for the commands run and
 * doctor. It stops at the first mistake, and names the file and the line. */
#pragma once

#include "host/config/settings.h"

/* Returns a message that the caller frees, or NULL. A missing file is a mistake only if it is
 * `required`. */
char *settings_read_file(Settings *settings, const char *path, bool required);
