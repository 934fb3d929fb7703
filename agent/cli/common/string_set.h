/* A short, sorted set of strings. A zeroed Names is empty. */
#pragma once

#include "base/text.h"

typedef struct {
    char **items;
    size_t count;
    size_t capacity;
} Names;

void names_deinit(Names *names);
/* Copies the name. Returns whether it was new. */
bool names_add(Names *names, Span name);
bool names_has(const Names *names, const char *name);
/* The caller frees the result. */
char *names_join(const Names *names, const char *separator);
