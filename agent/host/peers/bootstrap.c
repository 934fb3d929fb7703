#include "host/peers/bootstrap.h"

#include "host/sys/log.h"
#include "host/sys/text_files.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <resolv.h>

static const char file_name[] = "contacts";

struct SrvLookup {
    uv_work_t work;
    Bootstrap *bootstrap; /* NULL once it has stopped */
    const char *domain;   /* NULL for those of resolv.conf */
    Text servers;
    bool may_be_passing; /* a failure */
};

static Node *node_of(const Bootstrap *bootstrap) {
    return bootstrap->dialler->links->node;
}

static Loop *loop_of(const Bootstrap *bootstrap) {
    return bootstrap->dialler->links->loop;
}

static Address address_of(const struct in6_addr *host, int port) {
    size_t skipped = IN6_IS_ADDR_V4MAPPED(host) ? 12 : 0;
    Address address = {(uint8_t)(sizeof *host - skipped + 2)};
    memcpy(address.bytes, host->s6_addr + skipped, sizeof *host - skipped);
    address.bytes[address.size - 2] = (uint8_t)(port >> 8);
    address.bytes[address.size - 1] = (uint8_t)port;
    return address;
}

/* As HOST:PORT. */
static void write_address(const Address *address, Text *out) {
    char host[INET6_ADDRSTRLEN] = "";
    bool is_six = address->size == sizeof address->bytes;
    inet_ntop(is_six ? AF_INET6 : AF_INET, address->bytes, host, sizeof host);
    text_printf(out, is_six ? "[%s]:%d" : "%s:%d", host,
                address->bytes[address->size - 2] << 8 | address->bytes[address->size - 1]);
}

static bool parse_address(Span text, struct sockaddr_storage *host, int *port) {
    Url url;
    if (url_parse_authority(&url, span_trim(text), -1))
        return false;
    char *numeric = span_copy(url.host);
    bool parsed = address_parse(numeric, host);
    free(numeric);
    *port = url.port;
    return parsed && url.port;
}

static bool may_visit(const Bootstrap *bootstrap, Span address, bool only_on_subnet) {
    struct sockaddr_storage place;
    int port = 0;
    return parse_address(address, &place, &port) &&
           dialler_admits(bootstrap->dialler, (struct sockaddr *)&place, only_on_subnet);
}

void bootstrap_dial(void *context, const Address *address) {
    Bootstrap *bootstrap = context;
    for (Span rest = text_span(&bootstrap->servers); !address && rest.size;)
        dialler_visit(bootstrap->dialler, span_cut(&rest, '\n'),
                      bootstrap->settings->bootstrap.count ? NAMED_BY_USER : NAMED_BY_DNS);
    if (!address)
        return;
    Text text = {0};
    write_address(address, &text);
    if (may_visit(bootstrap, text_span(&text), false))
        dialler_visit(bootstrap->dialler, text_span(&text), NAMED_BY_PEER);
    text_deinit(&text);
}

void bootstrap_on_member(void *context, const Id *id, const Address *address) {
    Bootstrap *bootstrap = context;
    if (!bootstrap->settings->discovery || !dialler_lacks(bootstrap->dialler, id))
        return;
    Text text = {0};
    write_address(address, &text);
    if (may_visit(bootstrap, text_span(&text), true))
        dialler_meet(bootstrap->dialler, text_span(&text), id);
    text_deinit(&text);
}

static void on_save(Timer *timer) {
    Bootstrap *bootstrap = OWNER_OF(timer, Bootstrap, save);
    const Campus *campus = node_campus(node_of(bootstrap));
    Text lines = {0};
    for (size_t i = 0; i < campus->count; i++) {
        write_address(&campus->contacts[i].address, &lines);
        text_add_char(&lines, '\n');
    }
    char *error = span_equal(text_span(&lines), text_span(&bootstrap->saved))
                      ? NULL
                      : state_write(file_name, text_string(&lines));
    if (error)
        log_line("%s", error);
    free(error);
    text_deinit(&bootstrap->saved);
    bootstrap->saved = lines;
}

void bootstrap_on_contacts(void *context) {
    Bootstrap *bootstrap = context;
    Loop *loop = loop_of(bootstrap);
    if (!bootstrap->dialler->stopped)
        timer_set_by(&loop->timers, &bootstrap->save, loop_now(loop) + CONTACT_SAVE_DELAY);
}

static void load_contacts(Bootstrap *bootstrap) {
    state_read(file_name, &bootstrap->saved);
    for (Span rest = text_span(&bootstrap->saved); rest.size;) {
        struct sockaddr_storage host;
        int port = 0;
        if (!parse_address(span_cut(&rest, '\n'), &host, &port))
            continue;
        struct in6_addr six = address_as_ipv6((struct sockaddr *)&host);
        Address address = address_of(&six, port);
        node_remember_contact(node_of(bootstrap), &address);
    }
}

static void read_srv_answer(const unsigned char *answer, int size, Text *servers) {
    enum {
        PORT_AT = 4,
        TARGET_AT = 6
    };
    ns_msg message;
    if (ns_initparse(answer, size, &message))
        return;
    for (int i = 0, count = 0; i < ns_msg_count(message, ns_s_an) && count < BOOTSTRAP_COUNT_MAX;
         i++) {
        ns_rr record;
        char target[NS_MAXDNAME];
        Url url;
        if (ns_parserr(&message, ns_s_an, i, &record) || ns_rr_type(record) != ns_t_srv ||
            ns_rr_rdlen(record) <= TARGET_AT)
            continue;
        if (dn_expand(answer, answer + size, ns_rr_rdata(record) + TARGET_AT, target,
                      sizeof target) < 0)
            continue;
        if (!target[0] || url_parse_authority(&url, span_of(target), 0) || url.port)
            continue;
        text_printf(servers, "%s:%u\n", target, ns_get16(ns_rr_rdata(record) + PORT_AT));
        count++;
    }
}

/* In libuv's pool. A name is never asked for without a domain, which would go to the root servers.
 */
static void look_up(uv_work_t *work) {
    SrvLookup *lookup = OWNER_OF(work, SrvLookup, work);
    struct __res_state resolver = {0};
    if (res_ninit(&resolver))
        return;
    resolver.retrans = (int)(DIAL_TIMEOUT / SECOND);
    resolver.retry = 1;
    for (size_t i = 0;
         i < (lookup->domain ? 1 : MAXDNSRCH) && !lookup->servers.size && !lookup->may_be_passing;
         i++) {
        const char *domain = lookup->domain ? lookup->domain : resolver.dnsrch[i];
        if (!domain)
            break;
        unsigned char answer[4 * KIB];
        int size = span_is(span_of(domain), ".") || !domain[0]
                       ? 0
                       : res_nquerydomain(&resolver, PEER_SERVICE_TYPE, domain, ns_c_in, ns_t_srv,
                                          answer, sizeof answer);
        lookup->may_be_passing = size < 0 && resolver.res_h_errno == TRY_AGAIN;
        if (size > 0 && size <= (int)sizeof answer)
            read_srv_answer(answer, size, &lookup->servers);
    }
    res_nclose(&resolver);
}

static void on_looked_up(uv_work_t *work, int status) {
    (void)status;
    SrvLookup *lookup = OWNER_OF(work, SrvLookup, work);
    Bootstrap *bootstrap = lookup->bootstrap;
    if (bootstrap) {
        bootstrap->lookup = NULL;
        timer_set_by(&loop_of(bootstrap)->timers, &bootstrap->look_up,
                     loop_now(loop_of(bootstrap)) +
                         (lookup->may_be_passing ? SRV_RETRY : SRV_REFRESH));
    }
    if (bootstrap && !lookup->may_be_passing &&
        !span_equal(text_span(&lookup->servers), text_span(&bootstrap->servers))) {
        text_truncate(&bootstrap->servers, 0);
        text_add_span(&bootstrap->servers, text_span(&lookup->servers));
        node_set_bootstrap(node_of(bootstrap), bootstrap->servers.size);
    }
    text_deinit(&lookup->servers);
    free(lookup);
}

static void on_look_up(Timer *timer) {
    Bootstrap *bootstrap = OWNER_OF(timer, Bootstrap, look_up);
    if (networks_are_all_foreign(bootstrap->dialler->networks))
        return;
    if (bootstrap->lookup || node_status(node_of(bootstrap)).anonymous_only) {
        loop_after(loop_of(bootstrap), timer, SRV_RETRY);
        return;
    }
    bootstrap->lookup = NEW(SrvLookup);
    *bootstrap->lookup =
        (SrvLookup){.bootstrap = bootstrap, .domain = bootstrap->settings->bootstrap_domain};
    uv_queue_work(&loop_of(bootstrap)->uv, &bootstrap->lookup->work, look_up, on_looked_up);
}

void bootstrap_start(Bootstrap *bootstrap, Dialler *dialler, const Settings *settings) {
    *bootstrap = (Bootstrap){dialler, settings, .look_up.fire = on_look_up, .save.fire = on_save};
    if (settings->aloof)
        return;
    load_contacts(bootstrap);
    for (size_t i = 0; i < settings->bootstrap.count; i++)
        text_printf(&bootstrap->servers, "%s\n", settings->bootstrap.items[i]);
}

/* On the first trusted network, by IPv4 if it has that. */
static Address own_address(const Interfaces *interfaces, int port) {
    Address address = {0};
    for (size_t i = 0; port && i < interfaces->prefix_count; i++) {
        const Prefix6 *prefix = &interfaces->prefixes[i];
        const Network *network = interfaces_by_index(interfaces, prefix->index);
        struct sockaddr_in6 host = {.sin6_family = AF_INET6, .sin6_addr = prefix->address};
        Address other = address_of(&prefix->address, port);
        if (!network || !network->trusted || address_is_special((struct sockaddr *)&host))
            continue;
        if (!address.size || other.size < address.size)
            address = other;
    }
    return address;
}

void bootstrap_update(Bootstrap *bootstrap, int port) {
    const Settings *settings = bootstrap->settings;
    Address address = own_address(&bootstrap->dialler->networks->interfaces, port);
    node_set_address(node_of(bootstrap), &address);
    node_set_bootstrap(node_of(bootstrap), bootstrap->servers.size);
    bool may_ask_dns = settings->bootstrap_domain || settings->discovery;
    if (!settings->aloof && !settings->bootstrap.count && may_ask_dns)
        loop_soon(loop_of(bootstrap), &bootstrap->look_up);
}

void bootstrap_stop(Bootstrap *bootstrap) {
    if (timer_is_set(&bootstrap->save))
        on_save(&bootstrap->save);
    loop_cancel(loop_of(bootstrap), &bootstrap->save);
    loop_cancel(loop_of(bootstrap), &bootstrap->look_up);
    if (bootstrap->lookup)
        bootstrap->lookup->bootstrap = NULL;
    text_deinit(&bootstrap->servers);
    text_deinit(&bootstrap->saved);
}
