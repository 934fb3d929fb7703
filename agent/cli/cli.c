#include "cli/cli.h"

#include "base/alloc.h"
#include "base/span.h"
#include "cli/commands/doctor.h"
#include "cli/commands/run.h"
#include "cli/commands/sharing.h"
#include "cli/commands/status.h"
#include "cli/commands/switches.h"
#include "cli/common/arguments.h"
#include "cli/https/https.h"
#include "cli/setup/setup.h"
#include "cli/simulate/simulate.h"

#include <stdio.h>

typedef struct {
    const char *name;
    int (*run)(Arguments arguments);
    const char *usage;
    const char *summary;
    const char *details;
    void (*print_details)(void); /* for those that are no constant; may be NULL */
} Command;

static const Command commands[] = {
    {"run", run_command, "[OPTIONS]", "run the agent in the foreground",
     "  --config FILE        read settings from FILE, not ~/.config/nearcache/nearcache.conf\n"
     "  --listen ADDR:PORT   the proxy's loopback address (127.0.0.1:3143)\n"
     "  --cache-dir DIR      where the cache is kept (~/.cache/nearcache)\n"
     "  --peer HOST[:PORT]   link to an agent that mDNS does not find; may be repeated\n"
     "  --anonymous-only     send nothing to the internet in this run\n"
     "  --set KEY=VALUE      any setting, such as cache-size=2G; may be repeated\n"},
    {"status", status_command, "[URL] [--json]", "show what the agent is doing, or knows of a URL",
     ""},
    {"setup", setup_command, "[OPTIONS]", "point this desktop's browsers at the agent",
     "  --undo               restore what was there before\n"
     "  --check              say whether it is set up, and change nothing\n"
     "  --system             write browser policies for all users; needs root\n"
     "  --force              go on although the present proxy setting cannot be taken over\n"},
    {"doctor", doctor_command, "[--json]", "say why nothing is shared, and what to do", ""},
    {"peers", status_peers_command, "[--json]", "list the agents that it is linked to", ""},
    {"anonymous", switches_anonymous_command, "on|off",
     "use only what the local network has cached",
     "  sync                 only bring this desktop's proxy setting into line with the mode\n"},
    {"pause", switches_pause_command, "", "stop sharing, but go on proxying", ""},
    {"resume", switches_resume_command, "", "share again", ""},
    {"purge", switches_purge_command, "URL|--all",
     "remove a URL, or everything, from this computer's cache", ""},
    {"network", sharing_network_command, "[ACTION]", "list networks, or say where to share",
     "  [--json]             list the networks that this computer is on\n"
     "  trust INTERFACE      share on that network, now and whenever it is joined again\n"
     "  distrust INTERFACE   do not\n"},
    {"group", sharing_group_command, "ACTION", "talk only to agents that have one key",
     "  create               make a group, and print its key\n"
     "  join [FILE]          read a key from FILE or standard input\n"
     "  leave\n"
     "  show [--key]         print the group's fingerprint, or its key\n"},
    {"https", https_command, "ACTION", "cache HTTPS downloads from hosts that you list", "",
     https_print_details},
    {"simulate", simulate_command, "LOG", "replay a log to see what a LAN of agents would save",
     simulate_details},
};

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

static bool is_help_flag(const char *word) {
    return !strcmp(word, "--help") || !strcmp(word, "-h");
}

static int carry_out(const Command *command, Arguments arguments) {
    for (int i = 0; i < arguments.count; i++) {
        if (is_help_flag(arguments.words[i])) {
            printf("Usage: nearcache %s %s\n\nThis will %s.\n%s%s", command->name, command->usage,
                   command->summary, command->details[0] ? "\n" : "", command->details);
            if (command->print_details)
                command->print_details();
            return EXIT_SUCCESS;
        }
    }
    return command->run(arguments);
}

int cli_main(int count, char **words) {
    Arguments arguments = {count - 1, words + 1};
    const char *name = arguments_take(&arguments);
    if (!name || is_help_flag(name) || !strcmp(name, "help")) {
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
        return carry_out(nearest, arguments);
    if (distance <= 2)
        return arguments_mistake("there is no command \"%s\"; did you mean %s?", name,
                                 nearest->name);
    return arguments_mistake("there is no command \"%s\"; see nearcache --help", name);
}
