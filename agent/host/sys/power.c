#include "host/sys/power.h"

#include "base/limits.h"
#include "base/text.h"

#include <poll.h>
#include <systemd/sd-bus.h>

typedef struct {
    const char *service; /* also the name of its interface */
    const char *path;
    const char *property;
    const char *type;
} Question;

static const Question questions[] = {
    {"org.freedesktop.UPower", "/org/freedesktop/UPower", "OnBattery", "b"},
    {"org.freedesktop.NetworkManager", "/org/freedesktop/NetworkManager", "Metered", "u"},
};

typedef struct {
    Power *power;
    const Question *question;
    bool holds;
} Fact;

struct Power {
    Loop *loop;
    sd_bus *bus;
    uv_poll_t *poll;
    Fact facts[COUNT_OF(questions)];
    Timer retry;
    void (*changed)(void *owner);
    void *owner;
};

static void conclude(Fact *fact, bool holds) {
    if (fact->holds == holds)
        return;
    fact->holds = holds;
    fact->power->changed(fact->power->owner);
}

static int on_answer(sd_bus_message *message, void *context, sd_bus_error *error) {
    (void)error;
    enum {
        METERED_YES = 1,
        METERED_GUESS_YES = 3
    };
    Fact *fact = context;
    uint32_t value = 0;
    if (!sd_bus_message_is_method_error(message, NULL))
        sd_bus_message_read(message, "v", fact->question->type, &value);
    conclude(fact, value == METERED_YES || value == METERED_GUESS_YES);
    return 0;
}

static int ask(sd_bus_message *signal, void *context, sd_bus_error *error) {
    (void)signal;
    (void)error;
    Fact *fact = context;
    const Question *question = fact->question;
    sd_bus *bus = fact->power->bus;
    sd_bus_message *call = NULL;
    if (sd_bus_message_new_method_call(bus, &call, question->service, question->path,
                                       "org.freedesktop.DBus.Properties", "Get") >= 0 &&
        sd_bus_message_append(call, "ss", question->service, question->property) >= 0 &&
        sd_bus_message_set_auto_start(call, question == &questions[0]) >= 0)
        sd_bus_call_async(bus, NULL, call, on_answer, fact, UINT64_MAX);
    sd_bus_message_unref(call);
    return 0;
}

static void on_poll_closed(uv_handle_t *handle) {
    free(handle);
}

static void disconnect(Power *power) {
    if (power->poll)
        uv_close((uv_handle_t *)power->poll, on_poll_closed);
    power->poll = NULL;
    power->bus = sd_bus_close_unref(power->bus);
}

static void on_ready(uv_poll_t *poll, int status, int events) {
    (void)events;
    Power *power = poll->data;
    int result = status;
    while (result >= 0 && (result = sd_bus_process(power->bus, NULL)) > 0)
        continue;
    int wanted = result < 0 ? -1 : sd_bus_get_events(power->bus);
    if (wanted >= 0) {
        uv_poll_start(poll, UV_READABLE | (wanted & POLLOUT ? UV_WRITABLE : 0), on_ready);
        return;
    }
    disconnect(power);
    loop_after(power->loop, &power->retry, BUS_RETRY);
}

/* Any change of a service's properties, and its coming or going, is a reason to ask again. */
static void subscribe(Fact *fact) {
    const Question *question = fact->question;
    char *owner_rule = string_printf(
        "type='signal',sender='org.freedesktop.DBus',member='NameOwnerChanged',arg0='%s'",
        question->service);
    sd_bus_add_match_async(fact->power->bus, NULL, owner_rule, ask, NULL, fact);
    free(owner_rule);
    sd_bus_match_signal_async(fact->power->bus, NULL, question->service, question->path,
                              "org.freedesktop.DBus.Properties", "PropertiesChanged", ask, NULL,
                              fact);
    ask(NULL, fact, NULL);
}

static void on_retry(Timer *timer) {
    Power *power = OWNER_OF(timer, Power, retry);
    uv_poll_t *poll = NEW(uv_poll_t);
    if (sd_bus_open_system(&power->bus) < 0 ||
        uv_poll_init(&power->loop->uv, poll, sd_bus_get_fd(power->bus))) {
        free(poll);
        disconnect(power);
        loop_after(power->loop, timer, BUS_RETRY);
        return;
    }
    power->poll = poll;
    poll->data = power;
    for (size_t i = 0; i < COUNT_OF(power->facts); i++)
        subscribe(&power->facts[i]);
    on_ready(poll, 0, 0);
}

Power *power_watch(Loop *loop, void (*changed)(void *owner), void *owner) {
    Power *power = NEW(Power);
    *power = (Power){.loop = loop, .retry.fire = on_retry, .changed = changed, .owner = owner};
    for (size_t i = 0; i < COUNT_OF(questions); i++)
        power->facts[i] = (Fact){power, &questions[i]};
    loop_soon(loop, &power->retry);
    return power;
}

bool power_is_on_battery(const Power *power) {
    return power->facts[0].holds;
}

bool power_is_metered(const Power *power) {
    return power->facts[1].holds;
}

void power_close(Power *power) {
    loop_cancel(power->loop, &power->retry);
    disconnect(power);
    free(power);
}
