/* The commands. Each gets the words after its name, and returns the exit status. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

enum {
    EXIT_MISTAKE = 2
};

typedef struct {
    int count;
    char **words;
} Arguments;

int cli_main(int count, char **words);

/* Prints the message, and returns EXIT_MISTAKE. */
int cli_mistake(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Takes the next word if it is `name`. */
bool arguments_take_flag(Arguments *arguments, const char *name);
/* Takes "NAME VALUE" or "NAME=VALUE". A missing value is NULL. */
bool arguments_take_option(Arguments *arguments, const char *name, const char **value);
/* Says that the next word was not expected, and returns EXIT_MISTAKE. */
int arguments_refuse(const Arguments *arguments);

/* Takes `request`. Returns the agent's answer, or NULL after printing why there is none. */
json_t *cli_ask(json_t *request);
/* As cli_ask, but prints nothing. `is_running` may be NULL. */
json_t *cli_try(json_t *request, bool *is_running);
/* NULL after printing what is wrong with the URL. */
json_t *cli_url_request(const char *command, const char *url);

/* The empty string for a member that is no string. */
const char *cli_text_at(const json_t *object, const char *name);
void cli_print_json(const json_t *value);

int command_run(Arguments arguments);
int command_status(Arguments arguments);
int command_peers(Arguments arguments);
int command_anonymous(Arguments arguments);
int command_pause(Arguments arguments);
int command_resume(Arguments arguments);
int command_purge(Arguments arguments);
int command_network(Arguments arguments);
int command_group(Arguments arguments);
int command_https(Arguments arguments);
int command_setup(Arguments arguments);
int command_doctor(Arguments arguments);
int command_simulate(Arguments arguments);

extern const char simulate_details[];
