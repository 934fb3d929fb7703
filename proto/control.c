#include "proto/control.h"

#include <stdlib.h>

char *control_encode(const json_t *message) {
    size_t size = json_dumpb(message, NULL, 0, JSON_COMPACT);
    char *line = malloc(size + 2);
    if (!line)
        abort();
    json_dumpb(message, line, size, JSON_COMPACT);
    line[size] = '\n';
    line[size + 1] = '\0';
    return line;
}

json_t *control_decode(const char *line, size_t size) {
    json_t *message = size <= CONTROL_LINE_MAX ? json_loadb(line, size, 0, NULL) : NULL;
    if (json_is_object(message))
        return message;
    json_decref(message);
    return NULL;
}
