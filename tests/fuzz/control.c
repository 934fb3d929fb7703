/* What users hand the agent: control messages, settings, keys and quantities. */
#include "fuzz.h"

#include "base/quantity.h"
#include "host/config/group_key.h"
#include "host/config/settings.h"
#include "proto/control.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Span input = span_of_input(data, size);
    json_t *message = control_decode(input.data, input.size);
    if (message) {
        char *line = control_encode(message);
        require(strchr(line, '\n') == line + strlen(line) - 1);
        free(line);
        json_decref(message);
    }
    Key key;
    group_key_parse(&key, input);
    Settings settings;
    settings_init(&settings);
    for (Span rest = input; rest.size && !span_has(input, '\0');) {
        Span value = span_cut(&rest, '\n');
        Span name = span_cut(&value, '=');
        free(settings_set(&settings, name, value));
        require(quantity_size(value) >= -1 && quantity_rate(value) >= -1 &&
                quantity_time(value) >= -1);
        require(quantity_percent(value) >= -1 && quantity_percent(value) <= 100);
    }
    settings_deinit(&settings);
    return 0;
}
