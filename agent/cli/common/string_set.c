#include "cli/common/string_set.h"

#include "base/alloc.h"

void names_deinit(Names *names) {
    for (size_t i = 0; i < names->count; i++)
        free(names->items[i]);
    free(names->items);
    *names = (Names){0};
}

bool names_has(const Names *names, const char *name) {
    for (size_t i = 0; i < names->count; i++) {
        if (!strcmp(names->items[i], name))
            return true;
    }
    return false;
}

bool names_add(Names *names, Span name) {
    char *copy = span_copy(name);
    if (names_has(names, copy)) {
        free(copy);
        return false;
    }
    names->items = alloc_grow(names->items, names->count, &names->capacity, sizeof(char *));
    size_t at = names->count++;
    for (; at && strcmp(names->items[at - 1], copy) > 0; at--)
        names->items[at] = names->items[at - 1];
    names->items[at] = copy;
    return true;
}

char *names_join(const Names *names, const char *separator) {
    Text joined = {0};
    for (size_t i = 0; i < names->count; i++)
        text_printf(&joined, "%s%s", i ? separator : "", names->items[i]);
    return text_take(&joined);
}
