#include "cli/cli.h"

#include "base/alloc.h"
#include "base/span.h"
#include "host/sys/log.h"

#include <stdarg.h>
#include <stdio.h>

typedef struct {
    const char *name;
    int (*run)(Arguments arguments);
    const char *usage;
    const char *summary;
    const char *details;
} Command;

static const Command commands[] = {
    {"run", command_run, "[OPTIONS]", "run the agent in the foreground",
     "  --config FILE        read settings from FILE, not ~/.config/nearcache/nearcache.conf\n"
     "  --listen ADDR:PORT   the proxy's loopback address (127.0.0.1:3143)\n"
     "  --cache-dir DIR      where the cache is kept (~/.cache/nearcache)\n"
     "  --peer HOST[:PORT]   link to an agent that mDNS does not find; may be repeated\n"
     "  --anonymous-only     send nothing to the internet in this run\n"
     "  --set KEY=VALUE      any setting, such as cache-size=2G; may be repeated\n"},
    {"status", command_status, "[URL] [--json]", "show what the agent is doing, or knows of a URL",
     ""},
    {"setup", command_setup, "[OPTIONS]", "point this desktop's browsers at the agent",
     "  --undo               restore what was there before\n"
     "  --check              say whether it is set up, and change nothing\n"
     "  --system             write browser policies for all users; needs root\n"
     "  --force              go on although the present proxy setting cannot be taken over\n"},
    {"doctor", command_doctor, "[--json]", "say why nothing is shared, and what to do", ""},
    {"peers", command_peers, "[--json]", "list the agents that it is linked to", ""},
    {"anonymous", command_anonymous, "on|off", "use only what the local network has cached",
     "  sync                 only bring this desktop's proxy setting into line with the mode\n"},
    {"pause", command_pause, "", "stop sharing, but go on proxying", ""},
    {"resume", command_resume, "", "share again", ""},
    {"purge", command_purge, "URL|--all", "remove a URL, or everything, from this computer's cache",
     ""},
    {"network", command_network, "[ACTION]", "list networks, or say where to share",
     "  [--json]             list the networks that this computer is on\n"
     "  trust INTERFACE      share on that network, now and whenever it is joined again\n"
     "  distrust INTERFACE   do not\n"},
    {"group", command_group, "ACTION", "talk only to agents that have one key",
     "  create               make a group, and print its key\n"
     "  join [FILE]          read a key from FILE or standard input\n"
     "  leave\n"
     "  show [--key]         print the group's fingerprint, or its key\n"},
    {"https", command_https, "ACTION", "cache HTTPS downloads from hosts that you list",
     "  enable [HOST...]     make and install this machine's certificate authority\n"
     "                       --yes: take the hosts that apt, pip, npm and containers use\n"
     "  add HOST\n"
     "  remove HOST\n"
     "  list\n"
     "  disable              remove the authority and everything that trusts it\n"},
    {"simulate", command_simulate, "LOG", "replay a log to see what a LAN of agents would save",
     simulate_details},
};

int cli_mistake(const char *format, ...) {
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    log_line("%s", message);
    return EXIT_MISTAKE;
}

static const char *take(Arguments *arguments) {
    if (!arguments->count)
        return NULL;
    arguments->count--;
    return *arguments->words++;
}

bool arguments_take_flag(Arguments *arguments, const char *name) {
    return arguments->count && strcmp(arguments->words[0], name) == 0 && take(arguments);
}

bool arguments_take_option(Arguments *arguments, const char *name, const char **value) {
    size_t size = strlen(name);
    if (arguments_take_flag(arguments, name)) {
        *value = take(arguments);
        return true;
    }
    if (!arguments->count || strncmp(arguments->words[0], name, size) != 0 ||
        arguments->words[0][size] != '=')
        return false;
    *value = arguments->words[0] + size + 1;
    take(arguments);
    return true;
}

int arguments_refuse(const Arguments *arguments) {
    return cli_mistake("\"%s\" is not expected here; see nearcache --help", arguments->words[0]);
}

static void print_help(FILE *out) {
    fputs("nearcache makes the desktops on a LAN one web cache.\n\nUsage: nearcache COMMAND\n\n",
          out);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        const Command *command = &commands[i];
        fprintf(out, "  %s %-*s %s\n", command->name, 21 - (int)strlen(command->name),
                command->usage, command->summary);
    }
    fprintf(out,
            "  --help, --version\n\nOptions of run:\n%s\n"
            "Point the browser's HTTP proxy at localhost, port 3143.\n",
            commands[0].details);
}

static int run_command(const Command *command, Arguments arguments) {
    for (int i = 0; i < arguments.count; i++) {
        if (!strcmp(arguments.words[i], "--help") || !strcmp(arguments.words[i], "-h")) {
            printf("Usage: nearcache %s %s\n\nThis will %s.\n%s%s", command->name, command->usage,
                   command->summary, command->details[0] ? "\n" : "", command->details);
            return EXIT_SUCCESS;
        }
    }
    return command->run(arguments);
}

int cli_main(int count, char **words) {
    Arguments arguments = {count - 1, words + 1};
    const char *name = take(&arguments);
    if (!name || !strcmp(name, "--help") || !strcmp(name, "-h") || !strcmp(name, "help")) {
        print_help(name ? stdout : stderr);
        return name ? EXIT_SUCCESS : EXIT_MISTAKE;
    }
    if (!strcmp(name, "--version")) {
        puts("nearcache " NEARCACHE_VERSION);
        return EXIT_SUCCESS;
    }
    const Command *nearest = &commands[0];
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (span_distance(span_of(name), span_of(commands[i].name)) <
            span_distance(span_of(name), span_of(nearest->name)))
            nearest = &commands[i];
    }
    size_t distance = span_distance(span_of(name), span_of(nearest->name));
    if (distance == 0)
        return run_command(nearest, arguments);
    if (distance <= 2)
        return cli_mistake("there is no command \"%s\"; did you mean %s?", name, nearest->name);
    return cli_mistake("there is no command \"%s\"; see nearcache --help", name);
}
