#include "cli/commands/doctor.h"

#include "base/quantity.h"
#include "cli/common/agent_call.h"
#include "host/config/settings.h"
#include "host/config/settings_file.h"
#include "host/sys/interfaces.h"
#include "host/sys/paths.h"
#include "proto/control.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdarg.h>
#include <sys/statvfs.h>
#include <unistd.h>

typedef struct {
    const json_t *status;
    json_t *findings;
} Visit;

__attribute__((format(printf, 4, 5))) static void
report(const Visit *visit, const char *id, const char *remedy, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    json_t *finding = json_vsprintf(format, arguments);
    va_end(arguments);
    json_array_append_new(visit->findings,
                          json_pack("{ss so? ss}", "id", id, "finding", finding, "remedy", remedy));
}

static const json_t *part(const Visit *visit, const char *name) {
    return json_object_get(visit->status, name);
}

static long long number(const Visit *visit, const char *group, const char *name) {
    return json_integer_value(json_object_get(part(visit, group), name));
}

static bool is_taken(const char *host, int64_t port) {
    struct sockaddr_storage address;
    int probe = address_parse(host, &address)
                    ? socket(address.ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0)
                    : -1;
    if (probe < 0)
        return false;
    ((struct sockaddr_in *)&address)->sin_port = htons((uint16_t)port);
    setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    bool taken = bind(probe, (struct sockaddr *)&address, sizeof(struct sockaddr_in6)) &&
                 errno == EADDRINUSE;
    close(probe);
    return taken;
}

static void check_absent_agent(const Visit *visit, bool is_running) {
    if (is_running) {
        report(visit, "agent-down", "Restart it: sudo systemctl restart nearcache",
               "The agent is running, but does not answer.");
        return;
    }
    report(visit, "agent-down", "Start it: sudo systemctl start nearcache (or: nearcache run)",
           "The agent is not running.");
    Settings settings;
    settings_init(&settings);
    char *own = paths_configuration_file("nearcache.conf");
    const char *path = access(own, F_OK) == 0 ? own : "/etc/nearcache/nearcache.conf";
    char *mistake = access(path, R_OK) == 0 ? settings_read_file(&settings, path, true) : NULL;
    if (mistake)
        report(visit, "settings", "Correct that line.", "The settings keep it from starting: %s",
               mistake);
    else if (is_taken(settings.listen_address, settings.listen_port))
        report(visit, "port-taken",
               "Stop that program (sudo ss -ltnp names it), or set listen to another port.",
               "Another program has the proxy's port, %d.", (int)settings.listen_port);
    free(mistake);
    free(own);
    settings_deinit(&settings);
}

static void check_switches(const Visit *visit) {
    const char *reason = agent_call_text_at(part(visit, "uploading"), "reason");
    if (json_is_true(part(visit, "paused")))
        report(visit, "paused", "Run: nearcache resume", "Sharing is paused.");
    if (json_is_true(part(visit, "anonymous_only")))
        report(visit, "anonymous-only", "If that is not wanted: nearcache anonymous off",
               "Anonymous-only is on, so only what the LAN already has can be opened.");
    if (reason[0])
        report(visit, "not-uploading",
               "To serve them anyway, set upload-on-battery or upload-on-metered.",
               "Peers get nothing from here, since %s.", reason);
    const json_t *problems = part(visit, "problems");
    for (size_t i = 0; i < json_array_size(problems); i++)
        report(visit, "problem", "The agent's log may say more: journalctl -u nearcache", "%s",
               span_of(json_string_value(json_array_get(problems, i))).data);
}

/* Returns whether any network is trusted. */
static bool check_networks(const Visit *visit) {
    const json_t *networks = part(visit, "networks");
    bool any_trusted = false;
    size_t lans = 0;
    for (size_t i = 0; i < json_array_size(networks); i++) {
        const json_t *network = json_array_get(networks, i);
        bool trusted = json_is_true(json_object_get(network, "trusted"));
        bool is_lan = strcmp(agent_call_text_at(network, "kind"), "lan") == 0;
        any_trusted |= trusted;
        lans += is_lan;
        if (trusted || !is_lan)
            continue;
        const char *interface = agent_call_text_at(network, "interface");
        char *remedy = string_printf("If you trust it: nearcache network trust %s", interface);
        report(visit, "untrusted-network", remedy,
               "Nothing is shared on %s (%s), which is not trusted.", interface,
               agent_call_text_at(network, "subnet"));
        free(remedy);
    }
    if (!lans && !any_trusted)
        report(visit, "no-network", "Connect it; nearcache network lists what it is on.",
               "This computer is on no local network.");
    return any_trusted;
}

static void check_peers(const Visit *visit) {
    const json_t *discovery = part(visit, "discovery");
    const char *state = agent_call_text_at(discovery, "state");
    long long unreachable = number(visit, "discovery", "unreachable");
    long long strangers = number(visit, "discovery", "other_groups");
    bool alone = !json_array_size(part(visit, "peers"));
    if (strcmp(state, "unavailable") == 0)
        report(visit, "avahi", "Install avahi-daemon, then: sudo systemctl start avahi-daemon",
               "Peers cannot be found: %s.", agent_call_text_at(discovery, "reason"));
    else if (alone && strcmp(state, "off") == 0)
        report(visit, "discovery-off", "Set discovery = on, or name the others with peer.",
               "No peer is linked, and the discovery setting is off.");
    else if (alone && !unreachable && !strangers)
        report(visit, "no-peers",
               "Install nearcache on another desktop of this network. If there is one, let mDNS "
               "(UDP 5353) through the firewall, or name it with the peer setting.",
               "No other agent announces itself here.");
    if (unreachable)
        report(visit, "unreachable",
               "Open TCP 3144 in their firewalls (sudo ufw allow nearcache). On Wi-Fi, switch off "
               "the access point's client isolation. One just switched off is listed for a while.",
               "%lld announced agent(s) cannot be reached.", unreachable);
    if (strangers)
        report(visit, "other-group",
               "Compare nearcache group show on each; nearcache group join brings them together.",
               "%lld agent(s) here are not in the same group as this one.", strangers);
    if (json_is_true(part(visit, "peer_port_taken")))
        report(
            visit, "port-taken",
            "Stop that program (sudo ss -ltnp names it) and restart the agent.",
            "Another program has the port for peers, so a firewall may block the one in use, %lld.",
            json_integer_value(part(visit, "peer_port")));
}

static void check_clock(const Visit *visit) {
    long long skew = json_integer_value(part(visit, "clock_skew"));
    if (llabs(skew) >= CLOCK_SKEW_NOTABLE / SECOND)
        report(visit, "clock-skew", "Set the clock: sudo timedatectl set-ntp true",
               "This computer's clock is %lld minutes %s those of the sites that it uses, so the "
               "ages of copies are wrong.",
               (llabs(skew) + 30) / 60, skew > 0 ? "ahead of" : "behind");
}

static void check_disk(const Visit *visit) {
    struct statvfs disk;
    char size[QUANTITY_TEXT_SIZE];
    const char *directory = agent_call_text_at(part(visit, "store"), "directory");
    if (statvfs(directory, &disk) || !disk.f_blocks)
        return;
    int64_t free_bytes = (int64_t)(disk.f_bavail * disk.f_frsize);
    if (free_bytes < DISK_NEARLY_FULL)
        report(visit, "disk-full", "Free some space, or set cache-dir to another disk.",
               "The disk of %s is nearly full, with %s left.", directory,
               quantity_format_size(free_bytes, size));
}

static void write_tunnelled_hosts(Text *out) {
    json_t *answer = agent_call_quietly(json_pack("{ss}", "command", CONTROL_TUNNELS), NULL);
    const json_t *hosts = json_object_get(answer, "hosts");
    for (size_t i = 0; i < json_array_size(hosts) && i < 5; i++) {
        const json_t *host = json_array_get(hosts, i);
        char size[QUANTITY_TEXT_SIZE];
        text_printf(out, "%s%s (%s)", i ? ", " : " Most of yours came from ",
                    agent_call_text_at(host, "host"),
                    quantity_format_size(json_integer_value(json_object_get(host, "bytes")), size));
    }
    text_add(out, out->size ? "." : "");
    json_decref(answer);
}

static void check_traffic(const Visit *visit) {
    if (!number(visit, "requests", "browsers"))
        report(visit, "browser", "Run nearcache setup, and open a page.",
               "No browser has used the proxy since the agent started.");
    long long tunnelled = number(visit, "bytes", "tunnelled");
    long long rest = number(visit, "bytes", "local") + number(visit, "bytes", "peer") +
                     number(visit, "bytes", "origin");
    if (tunnelled <= rest || tunnelled < TUNNEL_NOTABLE)
        return;
    Text hosts = {0};
    write_tunnelled_hosts(&hosts);
    report(visit, "tunnelled",
           "List the hosts of your downloads: sudo nearcache https enable [HOST...]",
           "%.0f%% of the bytes were tunnelled HTTPS, which cannot be cached.%s",
           100.0 * (double)tunnelled / (double)(tunnelled + rest), text_string(&hosts));
    text_deinit(&hosts);
}

static void print_findings(const Visit *visit) {
    size_t count = json_array_size(visit->findings);
    for (size_t i = 0; i < count; i++) {
        const json_t *finding = json_array_get(visit->findings, i);
        printf("%s* %s\n  %s\n", i ? "\n" : "", agent_call_text_at(finding, "finding"),
               agent_call_text_at(finding, "remedy"));
    }
    if (!count)
        printf("Nothing is wrong. The agent is sharing with %zu peer(s).\n",
               json_array_size(part(visit, "peers")));
}

int doctor_command(Arguments arguments) {
    bool as_json = arguments_take_flag(&arguments, "--json");
    if (arguments.count)
        return arguments_refuse(&arguments);
    bool is_running = false;
    json_t *status = agent_call_quietly(json_pack("{ss}", "command", CONTROL_STATUS), &is_running);
    Visit visit = {status, json_array()};
    if (status) {
        check_switches(&visit);
        if (check_networks(&visit))
            check_peers(&visit);
        check_clock(&visit);
        check_disk(&visit);
        check_traffic(&visit);
    } else {
        check_absent_agent(&visit, is_running);
    }
    if (as_json)
        agent_call_print_json(visit.findings);
    else
        print_findings(&visit);
    int exit_status = json_array_size(visit.findings) ? EXIT_FAILURE : EXIT_SUCCESS;
    json_decref(visit.findings);
    json_decref(status);
    return exit_status;
}
