#include "cli/commands/run.h"

#include "host/config/settings_file.h"
#include "host/run.h"
#include "host/sys/paths.h"

/* Options that are a setting of the same name. */
static const char *const shorthands[] = {"--listen", "--cache-dir", "--peer"};

/* Returns the setting's key, which is empty if the next option is no shorthand. */
static Span take_shorthand(Arguments *arguments, const char **value) {
    for (size_t i = 0; i < COUNT_OF(shorthands); i++) {
        if (arguments_take_option(arguments, shorthands[i], value))
            return span_of(shorthands[i] + 2);
    }
    return (Span){0};
}

/* Applies the next option to `settings`, or sets `config`. Returns the exit status of a mistake. */
static int take_option(Arguments *arguments, Settings *settings, const char **config) {
    const char *option = arguments->words[0];
    const char *value = NULL;
    Span key = {0};
    if (arguments_take_flag(arguments, "--anonymous-only")) {
        settings->anonymous_only = true;
        return 0;
    }
    bool is_config = arguments_take_option(arguments, "--config", &value);
    bool is_set = !is_config && arguments_take_option(arguments, "--set", &value);
    if (!is_config && !is_set) {
        key = take_shorthand(arguments, &value);
        if (!key.size)
            return arguments_refuse(arguments);
    }
    if (!value || (is_set && !strchr(value, '=')))
        return arguments_mistake("%s needs %s", option, is_set ? "KEY=VALUE" : "a value");
    if (is_config) {
        *config = value;
        return 0;
    }
    Span text = span_of(value);
    if (is_set)
        key = span_cut(&text, '=');
    char *mistake = settings_set(settings, key, text);
    int status = mistake ? arguments_mistake("%s", mistake) : 0;
    free(mistake);
    return status;
}

static int take_options(Arguments arguments, Settings *settings, const char **config) {
    int status = 0;
    while (!status && arguments.count)
        status = take_option(&arguments, settings, config);
    return status;
}

static int read_file(Settings *settings, const char *config) {
    char *usual = paths_configuration_file("nearcache.conf");
    char *mistake = settings_read_file(settings, config ? config : usual, config != NULL);
    int status = mistake ? arguments_mistake("%s", mistake) : 0;
    free(mistake);
    free(usual);
    return status;
}

int run_command(Arguments arguments) {
    /* The options name the file and also override it, so they are gone through twice. */
    Settings settings;
    const char *config = NULL;
    settings_init(&settings);
    int status = take_options(arguments, &settings, &config);
    settings_deinit(&settings);
    settings_init(&settings);
    if (!status)
        status = read_file(&settings, config);
    if (!status)
        status = take_options(arguments, &settings, &config);
    char *mistake = status ? NULL : settings_check(&settings);
    if (!status)
        status = mistake ? arguments_mistake("%s", mistake) : run_agent(&settings);
    free(mistake);
    settings_deinit(&settings);
    return status;
}
