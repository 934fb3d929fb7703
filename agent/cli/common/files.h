/* Whole files, for commands that look at and change other programs' settings. After a failure
 * errno says why. */
#pragma once

#include "cli/common/string_set.h"

bool file_exists(const char *path);
/* Appends a regular file's bytes. */
bool file_read(const char *path, Text *out);
bool file_holds(const char *path, Span content);
/* Replaces the file in one step. It keeps its mode and owner; a new one is readable by all. */
bool file_write(const char *path, Span content);

/* Adds the paths that match the shell pattern, in which {a,b} works, below `directory`. */
void files_matching(const char *directory, const char *pattern, StringSet *paths);
/* Removes a directory that has only files in it. */
bool files_remove_directory(const char *path);
/* Removes those that are empty of the `levels` directories above `path`. */
void files_prune_directories(const char *path, int levels);
/* How many of the directories above `path` do not exist. */
int files_count_missing_directories(const char *path);
/* Makes those. */
bool files_make_directories(const char *path, unsigned mode);
