#include "cli/https/https.h"

#include "base/alloc.h"
#include "cli/common/files.h"
#include "cli/common/real_user.h"
#include "cli/common/string_set.h"
#include "cli/https/browser_stores.h"
#include "cli/https/check_root.h"
#include "cli/https/find_hosts.h"
#include "cli/https/host_names.h"
#include "cli/https/system_stores.h"
#include "host/sys/log.h"
#include "host/sys/paths.h"
#include "packages/ecosystems.h"
#include "proto/control.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define SYSTEM_AUTHORITY "/var/lib/nearcache/https"

/* With `hosts` NULL it only asks. */
static json_t *ask_agent(const StringSet *hosts) {
    json_t *request = json_pack("{ss}", "command", CONTROL_HTTPS);
    if (hosts) {
        json_t *list = json_array();
        for (size_t i = 0; i < hosts->count; i++)
            json_array_append_new(list, json_string(hosts->items[i]));
        json_object_set_new(request, "hosts", list);
    }
    return real_user_ask(request);
}

static bool add_listed_hosts(StringSet *hosts) {
    json_t *answer = ask_agent(NULL);
    const json_t *list = json_object_get(answer, "hosts");
    for (size_t i = 0; i < json_array_size(list); i++) {
        Text host = {0};
        if (!host_names_parse(span_of(json_string_value(json_array_get(list, i))), &host))
            string_set_add(hosts, text_span(&host));
        text_deinit(&host);
    }
    bool answered = answer != NULL;
    json_decref(answer);
    return answered;
}

static char *own_authority_directory(void) {
    real_user_enter();
    char *state = paths_state_directory();
    real_user_leave();
    char *directory = string_printf("%s/https", state);
    free(state);
    return directory;
}

static void change_stores(TrustChange *change) {
    /* Whatever root's umask, every user must be able to read the system's store. */
    umask(022);
    system_stores_change(change);
    system_stores_change_firefox_policy(change);
    browser_stores_change(change);
}

/* Returns the exit status. */
static int say_how_to_finish(const TrustChange *change, const char *verb, const char *hosts) {
    if (!change->unfinished)
        return EXIT_SUCCESS;
    log_line("to finish, %srun: %snearcache https %s%s%s",
             change->needs_certutil ? "install libnss3-tools (Fedora: nss-tools, Arch: nss) and "
             : change->needs_root   ? ""
                                    : "put that right and ",
             change->needs_root || getuid() == 0 ? "sudo " : "", verb, hosts[0] ? " " : "", hosts);
    return EXIT_FAILURE;
}

static const char *name_if_advised(const Ecosystem *ecosystem) {
    return ecosystem->write_advice ? ecosystem->name : NULL;
}

static const char *programs_to_restart(const Ecosystem *ecosystem) {
    return ecosystem->needs_restart;
}

static void print_advice(const TrustChange *change) {
    json_t *status = real_user_ask(json_pack("{ss}", "command", CONTROL_STATUS));
    const char *listen = json_string_value(json_object_get(status, "listen"));
    const char *proxy = listen ? listen : "127.0.0.1:3143";
    char *directory = own_authority_directory();
    char *own = string_printf("%s/root.pem", directory);
    const char *file = change->system_file ? change->system_file : file_exists(own) ? own : NULL;
    HttpsFacts facts = {proxy, file, change->system_bundle};
    Text advice = {0};
    text_add_char(&advice, '\n');
    ecosystems_write_list(NULL, name_if_advised, &advice);
    text_add(&advice, " have their own lists of authorities. They need:\n");
    ECOSYSTEMS_EACH (ecosystem) {
        if (ecosystem->write_advice)
            ecosystem->write_advice(&facts, &advice);
    }
    text_add(&advice, "Restart ");
    ecosystems_write_list("browsers", programs_to_restart, &advice);
    printf("%s that are running.\n", text_string(&advice));
    text_deinit(&advice);
    free(own);
    free(directory);
    json_decref(status);
}

static int install(const StringSet *hosts) {
    json_t *answer = ask_agent(hosts);
    if (!answer)
        return EXIT_FAILURE;
    TrustChange change = {.certificate = json_string_value(json_object_get(answer, "certificate"))};
    const char *fault = check_root(change.certificate, hosts);
    int status = EXIT_FAILURE;
    if (fault) {
        log_line("the agent's certificate was not installed, because %s; run: nearcache https "
                 "disable",
                 fault);
    } else {
        char *names = string_set_join(hosts, " ");
        printf("HTTPS is cached for: %s\n", names);
        change_stores(&change);
        print_advice(&change);
        status = say_how_to_finish(&change, "enable", names);
        free(names);
    }
    json_decref(answer);
    return status;
}

/* An agent that found its keys at the next start would go on where it had stopped. */
static void delete_authority(TrustChange *change, const char *directory) {
    if (!file_exists(directory))
        return;
    if (files_remove_directory(directory)) {
        printf("Deleted the authority's keys (%s).\n", directory);
        change->changed = true;
        return;
    }
    change->unfinished = true;
    change->needs_root |= errno == EACCES;
    log_line("could not delete the authority's keys in %s: %s", directory, strerror(errno));
}

static int disable(void) {
    TrustChange change = {0};
    if (real_user_has_agent()) {
        json_t *answer = ask_agent(&(StringSet){0});
        if (answer)
            puts("The agent lists no hosts and has no authority now.");
        change.unfinished = !answer;
        json_decref(answer);
    } else {
        char *own = own_authority_directory();
        real_user_enter();
        delete_authority(&change, own);
        real_user_leave();
        delete_authority(&change, SYSTEM_AUTHORITY);
        free(own);
    }
    change_stores(&change);
    if (!change.unfinished)
        puts("HTTPS caching is off: all HTTPS is tunnelled untouched.");
    ECOSYSTEMS_EACH (ecosystem) {
        if (change.changed && ecosystem->undo_advice)
            puts(ecosystem->undo_advice);
    }
    return say_how_to_finish(&change, "disable", "");
}

static bool user_agrees(void) {
    fputs("Cache HTTPS for these hosts? [y/N] ", stdout);
    fflush(stdout);
    char line[64] = "";
    Span answer = span_of(fgets(line, sizeof line, stdin));
    answer = span_trim(span_cut(&answer, '\n'));
    return span_is(answer, "y") || span_is(answer, "yes");
}

static int offer_hosts(StringSet *hosts, bool yes) {
    StringSet listed = {0};
    if (!add_listed_hosts(&listed))
        return EXIT_FAILURE;
    puts("Download hosts in this computer's settings:");
    find_hosts(hosts);
    for (size_t i = 0; i < listed.count; i++) {
        if (string_set_add(hosts, span_of(listed.items[i])))
            printf("  %-36s already listed\n", listed.items[i]);
    }
    string_set_deinit(&listed);
    if (!hosts->count) {
        puts("  none");
        return arguments_mistake("name the hosts to cache: nearcache https enable HOST...");
    }
    puts("The agent will be able to read what this computer exchanges with them, through an\n"
         "authority that is good for these hosts and their subdomains alone.");
    if (!yes && !isatty(STDIN_FILENO))
        return arguments_mistake(
            "nothing was changed, as there is no terminal to ask on; accept these "
            "with --yes, or name hosts: nearcache https enable HOST...");
    if (yes || user_agrees())
        return install(hosts);
    puts("Nothing was changed. To choose hosts: nearcache https enable HOST...");
    return EXIT_FAILURE;
}

static int remove_hosts(const StringSet *unwanted) {
    StringSet listed = {0};
    StringSet kept = {0};
    int status = add_listed_hosts(&listed) ? EXIT_SUCCESS : EXIT_FAILURE;
    for (size_t i = 0; !status && i < unwanted->count; i++) {
        if (!string_set_has(&listed, unwanted->items[i]))
            status =
                arguments_mistake("%s is not listed; see nearcache https list", unwanted->items[i]);
    }
    for (size_t i = 0; i < listed.count; i++) {
        if (!string_set_has(unwanted, listed.items[i]))
            string_set_add(&kept, span_of(listed.items[i]));
    }
    if (!status)
        status = kept.count ? install(&kept) : disable();
    string_set_deinit(&kept);
    string_set_deinit(&listed);
    return status;
}

static int list_hosts(void) {
    StringSet hosts = {0};
    if (!add_listed_hosts(&hosts))
        return EXIT_FAILURE;
    for (size_t i = 0; i < hosts.count; i++)
        puts(hosts.items[i]);
    if (!hosts.count)
        log_line("HTTPS caching is off; switch it on with: nearcache https enable");
    string_set_deinit(&hosts);
    return EXIT_SUCCESS;
}

static int take_host(const char *word, StringSet *hosts) {
    Text host = {0};
    const char *fault = host_names_parse(span_of(word), &host);
    if (fault)
        arguments_mistake("cannot use %s: %s", host.size ? text_string(&host) : "that host", fault);
    else
        string_set_add(hosts, text_span(&host));
    text_deinit(&host);
    return fault ? EXIT_MISTAKE : EXIT_SUCCESS;
}

static int take_hosts(Arguments arguments, StringSet *hosts, bool *yes) {
    int status = EXIT_SUCCESS;
    while (!status && arguments.count) {
        if (arguments_take_flag(&arguments, "--yes") || arguments_take_flag(&arguments, "-y")) {
            *yes = true;
            continue;
        }
        if (arguments.words[0][0] == '-')
            return arguments_refuse(&arguments);
        arguments.count--;
        char *list = alloc_string(*arguments.words++);
        /* In a URL a comma may be part of a password. */
        const char *separators = strchr(list, '@') ? "" : ", \t\r\n";
        for (char *rest = list, *word; !status && (word = strsep(&rest, separators));)
            status = word[0] ? take_host(word, hosts) : status;
        free(list);
        if (!status && !hosts->count)
            status = arguments_mistake("a host's name cannot be empty");
    }
    return status;
}

static int change_hosts(const char *verb, Arguments arguments) {
    StringSet hosts = {0};
    bool yes = false;
    int status = take_hosts(arguments, &hosts, &yes);
    if (status) {
        string_set_deinit(&hosts);
        return status;
    }
    if (!strcmp(verb, "enable"))
        status = hosts.count ? install(&hosts) : offer_hosts(&hosts, yes);
    else if (!hosts.count)
        status = arguments_mistake("say which: nearcache https %s HOST...", verb);
    else if (!strcmp(verb, "add"))
        status = add_listed_hosts(&hosts) ? install(&hosts) : EXIT_FAILURE;
    else
        status = remove_hosts(&hosts);
    string_set_deinit(&hosts);
    return status;
}

static const char *name_if_searched(const Ecosystem *ecosystem) {
    return ecosystem->settings_places ? ecosystem->name : NULL;
}

void https_print_details(void) {
    Text names = {0};
    ecosystems_write_list(NULL, name_if_searched, &names);
    printf("\n"
           "  enable [HOST...]     make and install this machine's certificate authority\n"
           "                       --yes: take the hosts that %s use\n"
           "  add HOST\n"
           "  remove HOST\n"
           "  list\n"
           "  disable              remove the authority and everything that trusts it\n",
           text_string(&names));
    text_deinit(&names);
}

int https_command(Arguments arguments) {
    /* What was done and what failed must stay in order when both go to one file. */
    setvbuf(stdout, NULL, _IOLBF, 0);
    static const char *const verbs[] = {"enable", "add", "remove"};
    for (size_t i = 0; i < COUNT_OF(verbs); i++) {
        if (arguments_take_flag(&arguments, verbs[i]))
            return change_hosts(verbs[i], arguments);
    }
    if (arguments_take_flag(&arguments, "disable"))
        return arguments.count ? arguments_refuse(&arguments) : disable();
    if (arguments_take_flag(&arguments, "list"))
        return arguments.count ? arguments_refuse(&arguments) : list_hosts();
    return arguments_mistake(
        "say which: nearcache https enable, add HOST, remove HOST, list or disable");
}
