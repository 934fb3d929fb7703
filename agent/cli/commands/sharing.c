#include "cli/commands/sharing.h"

#include "cli/common/agent_call.h"
#include "host/config/group_key.h"
#include "host/sys/log.h"
#include "host/sys/text_files.h"
#include "proto/control.h"

#include <stdlib.h>
#include <unistd.h>

static void print_networks(const json_t *networks) {
    if (!json_array_size(networks)) {
        puts("This computer is on no network.");
        return;
    }
    printf("%-15s %-24s %-18s %s\n", "INTERFACE", "SUBNET", "GATEWAY", "SHARING");
    for (size_t i = 0; i < json_array_size(networks); i++) {
        const json_t *network = json_array_get(networks, i);
        const char *kind = agent_call_text_at(network, "kind");
        const char *gateway = agent_call_text_at(network, "gateway");
        printf("%-15s %-24s %-18s %s\n", agent_call_text_at(network, "interface"),
               agent_call_text_at(network, "subnet"), gateway[0] ? gateway : "-",
               json_is_true(json_object_get(network, "trusted")) ? "yes, trusted"
               : !strcmp(kind, "vpn")                            ? "no, a VPN"
               : !strcmp(kind, "container")                      ? "no, a bridge to containers"
                                                                 : "no, not trusted");
    }
}

int sharing_network_command(Arguments arguments) {
    bool trusts = arguments_take_flag(&arguments, "trust");
    bool changes = trusts || arguments_take_flag(&arguments, "distrust");
    if (changes && arguments.count != 1)
        return arguments_mistake("say which interface, as `nearcache network` lists it");
    if (!changes)
        arguments_take_flag(&arguments, "list");
    bool as_json = !changes && arguments_take_flag(&arguments, "--json");
    if (!changes && arguments.count)
        return arguments_refuse(&arguments);
    json_t *request = changes ? json_pack("{ss ss sb}", "command", CONTROL_NETWORK, "interface",
                                          arguments.words[0], "on", trusts)
                              : json_pack("{ss}", "command", CONTROL_STATUS);
    json_t *status = request ? agent_call(request) : NULL;
    if (!status)
        return request ? EXIT_FAILURE : arguments_mistake("that is no interface's name");
    if (as_json)
        agent_call_print_json(json_object_get(status, "networks"));
    else
        print_networks(json_object_get(status, "networks"));
    json_decref(status);
    return EXIT_SUCCESS;
}

/* Returns the key as text, which the caller frees, or NULL after saying why not. */
static char *read_key(const char *path) {
    Key key;
    if (path && group_key_parse(&key, span_of(path))) {
        arguments_mistake(
            "other users can see a key on a command line; give it in a file, or on standard input");
        return NULL;
    }
    Text text = {0};
    const char *error = NULL;
    if (!path && isatty(STDIN_FILENO))
        text_add_span(&text, span_of(getpass("The group's key: ")));
    else
        error = file_read_text(path, &text);
    bool parsed = !error && group_key_parse(&key, text_span(&text));
    text_deinit(&text);
    if (error)
        arguments_mistake("cannot read the key's file: %s", error);
    else if (!parsed)
        arguments_mistake("that is not a key from `nearcache group create`");
    return parsed ? group_key_text(&key) : NULL;
}

static void print_group(const char *action, const json_t *answer) {
    const char *fingerprint = agent_call_text_at(answer, "group");
    if (json_object_get(answer, "key"))
        puts(agent_call_text_at(answer, "key"));
    if (!strcmp(action, "create"))
        log_line("this agent now talks only to group %s. Keep the key above secret, and give it to "
                 "`nearcache group join` on each of the others.",
                 fingerprint);
    else if (fingerprint[0] && !json_object_get(answer, "key"))
        printf("In group %s: this agent talks only to its members.\n", fingerprint);
    else if (!fingerprint[0])
        puts("In no group: this agent talks to all others on its trusted networks.");
}

int sharing_group_command(Arguments arguments) {
    static const char *const actions[] = {"create", "join", "leave", "show"};
    const char *action = NULL;
    for (size_t i = 0; !action && i < sizeof actions / sizeof *actions; i++)
        action = arguments_take_flag(&arguments, actions[i]) ? actions[i] : NULL;
    if (!action && arguments.count)
        return arguments_mistake("say which: group create, join [FILE], leave or show [--key]");
    action = action ? action : "show";
    bool joins = !strcmp(action, "join");
    if (!strcmp(action, "show") && arguments_take_flag(&arguments, "--key"))
        action = "key";
    if (arguments.count > joins)
        return arguments_mistake("too many words; see nearcache --help");
    const char *path =
        arguments.count && strcmp(arguments.words[0], "-") != 0 ? arguments.words[0] : NULL;
    char *key = joins ? read_key(path) : NULL;
    if (joins && !key)
        return EXIT_MISTAKE;
    json_t *answer = agent_call(json_pack("{ss ss ss*}", "command",
                                          !strcmp(action, "show") ? CONTROL_STATUS : CONTROL_GROUP,
                                          "action", action, "key", key));
    free(key);
    if (!answer)
        return EXIT_FAILURE;
    print_group(action, answer);
    json_decref(answer);
    return EXIT_SUCCESS;
}
