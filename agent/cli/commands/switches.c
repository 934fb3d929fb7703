#include "cli/commands/switches.h"

#include "cli/common/agent_call.h"
#include "cli/common/real_user.h"
#include "cli/setup/setup.h"
#include "proto/control.h"

#include <stdlib.h>

static int set_switch(Arguments arguments, const char *command, bool on, const char *done) {
    if (arguments.count)
        return arguments_refuse(&arguments);
    json_t *answer = real_user_ask(json_pack("{ss sb}", "command", command, "on", on));
    if (!answer)
        return EXIT_FAILURE;
    puts(done);
    json_decref(answer);
    return EXIT_SUCCESS;
}

int switches_anonymous_command(Arguments arguments) {
    if (arguments_take_flag(&arguments, "sync")) {
        if (arguments.count)
            return arguments_refuse(&arguments);
        return setup_follow_agent(true) ? EXIT_SUCCESS : EXIT_FAILURE;
    }
    bool on = arguments_take_flag(&arguments, "on");
    if (!on && !arguments_take_flag(&arguments, "off"))
        return arguments_mistake("say which: nearcache anonymous on, or nearcache anonymous off");
    int status =
        set_switch(arguments, CONTROL_ANONYMOUS, on,
                   on ? "Anonymous-only is on: nothing goes through the agent to the internet."
                      : "Anonymous-only is off.");
    return status != EXIT_SUCCESS || setup_follow_agent(false) ? status : EXIT_FAILURE;
}

int switches_pause_command(Arguments arguments) {
    return set_switch(arguments, CONTROL_PAUSE, true, "Sharing is paused. The proxy goes on.");
}

int switches_resume_command(Arguments arguments) {
    return set_switch(arguments, CONTROL_PAUSE, false, "Sharing is on.");
}

int switches_purge_command(Arguments arguments) {
    if (arguments.count != 1)
        return arguments_mistake("purge needs one URL, or --all");
    const char *word = arguments.words[0];
    bool all = arguments_take_flag(&arguments, "--all");
    json_t *request = all ? json_pack("{ss sb}", "command", CONTROL_PURGE, "all", true)
                          : agent_call_url_request(CONTROL_PURGE, word);
    if (!request)
        return EXIT_MISTAKE;
    json_t *answer = agent_call(request);
    if (!answer)
        return EXIT_FAILURE;
    json_int_t removed = json_integer_value(json_object_get(answer, "removed"));
    if (removed)
        printf("Removed %lld object%s.\n", removed, removed == 1 ? "" : "s");
    else
        puts(all ? "The cache was empty." : "That URL was not in the cache.");
    json_decref(answer);
    return EXIT_SUCCESS;
}
