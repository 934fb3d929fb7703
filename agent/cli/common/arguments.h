/* The words after a command's name, and what is said when they are wrong. */
#pragma once

#include <stdbool.h>

enum {
    EXIT_MISTAKE = 2
};

typedef struct {
    int count;
    char **words;
} Arguments;

/* Prints the message, and returns EXIT_MISTAKE. */
int arguments_mistake(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* The next word, or NULL. */
const char *arguments_take(Arguments *arguments);
/* Takes the next word if it is `name`. */
bool arguments_take_flag(Arguments *arguments, const char *name);
/* Takes "NAME VALUE" or "NAME=VALUE". A missing value is NULL. */
bool arguments_take_option(Arguments *arguments, const char *name, const char **value);
/* Says that the next word was not expected, and returns EXIT_MISTAKE. */
int arguments_refuse(const Arguments *arguments);
