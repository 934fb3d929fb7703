#include "cli/common/string_set.h"

#include "base/alloc.h"

void string_set_deinit(StringSet *names) {
    for (size_t i = 0; i < names->count; i++)
        free(names->items[i]);
    free(names->items);
    *names = (StringSet){0};
}

bool string_set_has(const StringSet *names, const char *name) {
    for (size_t i = 0; i < names->count; i++) {
        if (!strcmp(names->items[i], name))
            return true;
    }
    return false;
}

bool string_set_add(StringSet *names, Span name) {
    char *copy = span_copy(name);
    if (string_set_has(names, copy)) {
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

char *string_set_join(const StringSet *names, const char *separator) {
    Text joined = {0};
    for (size_t i = 0; i < names->count; i++)
        text_printf(&joined, "%s%s", i ? separator : "", names->items[i]);
    return text_take(&joined);
}
