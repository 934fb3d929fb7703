#include "cli/commands/status.h"

#include "base/quantity.h"
#include "cli/common/agent_call.h"
#include "proto/control.h"

#include <stdlib.h>

static json_int_t number_at(const json_t *object, const char *group, const char *name) {
    return json_integer_value(json_object_get(json_object_get(object, group), name));
}

static void print_size(const char *label, const json_t *status, const char *name) {
    char size[QUANTITY_TEXT_SIZE];
    printf("  %-18s%10s\n", label, quantity_format_size(number_at(status, "bytes", name), size));
}

static void print_why_alone(const json_t *status) {
    const json_t *discovery = json_object_get(status, "discovery");
    if (strcmp(agent_call_text_at(discovery, "state"), "running") == 0)
        puts("no other agent has been found on the local network");
    else
        printf("%s, so none is looked for\n", agent_call_text_at(discovery, "reason"));
}

static void print_lookup(const json_t *lookup) {
    if (lookup)
        printf("Lookup:          %s\n", agent_call_text_at(lookup, "scheme"));
    if (agent_call_text_at(lookup, "spanning_peer")[0])
        printf("Other subnets:   %s %s\n",
               json_is_true(json_object_get(lookup, "beyond_subnet")) ? "linked by way of"
                                                                      : "none reached yet by",
               agent_call_text_at(lookup, "spanning_peer"));
}

static void print_status(const json_t *status) {
    size_t peers = json_array_size(json_object_get(status, "peers"));
    char used[QUANTITY_TEXT_SIZE];
    char limit[QUANTITY_TEXT_SIZE];
    printf("nearcache %s on %s\n", agent_call_text_at(status, "version"),
           agent_call_text_at(status, "name"));
    printf("Proxy:           %s\n", agent_call_text_at(status, "listen"));
    if (agent_call_text_at(status, "parent_proxy")[0])
        printf("Parent proxy:    %s\n", agent_call_text_at(status, "parent_proxy"));
    if (strcmp(agent_call_text_at(status, "listen"), "off") != 0)
        printf("Status page:     http://%s/\n", agent_call_text_at(status, "listen"));
    const char *not_uploading = agent_call_text_at(json_object_get(status, "uploading"), "reason");
    if (json_is_true(json_object_get(status, "paused")))
        puts("Sharing:         paused");
    else
        printf("Sharing:         %s%s\n", not_uploading[0] ? "taking only, since " : "on",
               not_uploading);
    if (agent_call_text_at(status, "group")[0])
        printf("Group:           %s\n", agent_call_text_at(status, "group"));
    printf("Anonymous-only:  %s\n",
           json_is_true(json_object_get(status, "anonymous_only")) ? "on" : "off");
    printf(peers ? "Peers:           %zu\n" : "Peers:           %zu: ", peers);
    if (!peers)
        print_why_alone(status);
    print_lookup(json_object_get(status, "lookup"));
    json_int_t objects = number_at(status, "store", "objects");
    printf("Cache:           %s of %s, %lld object%s\n",
           quantity_format_size(number_at(status, "store", "bytes"), used),
           quantity_format_size(number_at(status, "store", "limit"), limit), objects,
           objects == 1 ? "" : "s");
    printf("Uplink saved:    %s today, %s in all\n",
           quantity_format_size(number_at(status, "saved", "today"), used),
           quantity_format_size(number_at(status, "saved", "total"), limit));
    puts("Since the agent started:");
    print_size("from this cache", status, "local");
    print_size("from peers", status, "peer");
    print_size("from the internet", status, "origin");
    print_size("tunnelled (HTTPS)", status, "tunnelled");
    print_size("sent to peers", status, "served");
    const json_t *problems = json_object_get(status, "problems");
    for (size_t i = 0; i < json_array_size(problems); i++)
        printf("Problem: %s\n", json_string_value(json_array_get(problems, i)));
}

static void print_peers(const json_t *status) {
    const json_t *peers = json_object_get(status, "peers");
    if (!json_array_size(peers)) {
        printf("No peers: ");
        print_why_alone(status);
        return;
    }
    printf("%-24s %-28s %s\n", "NAME", "ADDRESS", "VIA");
    for (size_t i = 0; i < json_array_size(peers); i++) {
        const json_t *peer = json_array_get(peers, i);
        printf("%-24s %-28s %s\n", agent_call_text_at(peer, "name"),
               agent_call_text_at(peer, "address"), agent_call_text_at(peer, "via"));
    }
}

static void print_object(const json_t *status) {
    const json_t *object = json_object_get(status, "object");
    char size[QUANTITY_TEXT_SIZE];
    printf("Replicas:  %lld\n", number_at(status, "object", "replicas"));
    if (!json_is_true(json_object_get(object, "held"))) {
        puts("Here:      no copy");
        return;
    }
    printf("Here:      %s, %s, %s\n",
           json_is_true(json_object_get(object, "whole")) ? "a whole copy" : "a part",
           quantity_format_size(number_at(status, "object", "bytes"), size),
           json_is_true(json_object_get(object, "fresh")) ? "fresh" : "to be checked before use");
    printf("Age:       %lld s of a%s lifetime of %lld s\n", number_at(status, "object", "age"),
           json_is_true(json_object_get(object, "guessed")) ? " guessed" : "",
           number_at(status, "object", "lifetime"));
}

/* Takes `request`. As JSON, prints the status's `member`, or all of it if that is NULL. */
static int show(json_t *request, bool as_json, void (*print)(const json_t *status),
                const char *member) {
    json_t *status = agent_call(request);
    if (!status)
        return EXIT_FAILURE;
    if (as_json)
        agent_call_print_json(member ? json_object_get(status, member) : status);
    else
        print(status);
    json_decref(status);
    return EXIT_SUCCESS;
}

int status_command(Arguments arguments) {
    bool as_json = arguments_take_flag(&arguments, "--json");
    const char *url = arguments.count && arguments.words[0][0] != '-' ? arguments.words[0] : NULL;
    if (url)
        arguments_take_flag(&arguments, url);
    as_json |= arguments_take_flag(&arguments, "--json");
    if (arguments.count)
        return arguments_refuse(&arguments);
    if (!url)
        return show(json_pack("{ss}", "command", CONTROL_STATUS), as_json, print_status, NULL);
    json_t *request = agent_call_url_request(CONTROL_DESCRIBE, url);
    return request ? show(request, as_json, print_object, NULL) : EXIT_MISTAKE;
}

int status_peers_command(Arguments arguments) {
    bool as_json = arguments_take_flag(&arguments, "--json");
    if (arguments.count)
        return arguments_refuse(&arguments);
    return show(json_pack("{ss}", "command", CONTROL_STATUS), as_json, print_peers, "peers");
}
