#include "cli/common/arguments.h"

#include "host/sys/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

int arguments_mistake(const char *format, ...) {
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    log_line("%s", message);
    return EXIT_MISTAKE;
}

const char *arguments_take(Arguments *arguments) {
    if (!arguments->count)
        return NULL;
    arguments->count--;
    return *arguments->words++;
}

bool arguments_take_flag(Arguments *arguments, const char *name) {
    return arguments->count && strcmp(arguments->words[0], name) == 0 && arguments_take(arguments);
}

bool arguments_take_option(Arguments *arguments, const char *name, const char **value) {
    size_t size = strlen(name);
    if (arguments_take_flag(arguments, name)) {
        *value = arguments_take(arguments);
        return true;
    }
    if (!arguments->count || strncmp(arguments->words[0], name, size) != 0 ||
        arguments->words[0][size] != '=')
        return false;
    *value = arguments->words[0] + size + 1;
    arguments_take(arguments);
    return true;
}

int arguments_refuse(const Arguments *arguments) {
    return arguments_mistake("\"%s\" is not expected here; see nearcache --help",
                             arguments->words[0]);
}
