/* A short, sorted set of strings. A zeroed StringSet is empty. */
#pragma once

#include "base/text.h"

typedef struct {
    char **items;
    size_t count;
    size_t capacity;
} StringSet;

void string_set_deinit(StringSet *names);
/* Copies the name. Returns whether it was new. */
bool string_set_add(StringSet *names, Span name);
bool string_set_has(const StringSet *names, const char *name);
/* The caller frees the result. */
char *string_set_join(const StringSet *names, const char *separator);
