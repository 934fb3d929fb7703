#include "host/config/settings.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "base/number.h"
#include "base/quantity.h"
#include "host/sys/paths.h"
#include "http/url.h"
#include "packages/ecosystems.h"
#include "proto/peer.h"

#include <arpa/inet.h>
#include <unistd.h>

typedef struct Setting Setting;
/* Returns what the value should be like, or NULL if it was taken. */
typedef const char *Reader(Settings *settings, const Setting *setting, Span value);

struct Setting {
    const char *key;
    Reader *read;
    size_t offset;
    int64_t least;
    int64_t most;
    const char *expected;
};

static void *member_of(Settings *settings, const Setting *setting) {
    return (char *)settings + setting->offset;
}

static const char *take_number(Settings *settings, const Setting *setting, int64_t number) {
    if (number < setting->least || number > setting->most)
        return setting->expected;
    *(int64_t *)member_of(settings, setting) = number;
    return NULL;
}

static const char *read_count(Settings *settings, const Setting *setting, Span value) {
    return take_number(settings, setting, span_number(value, ENDLESS));
}

static const char *read_hops(Settings *settings, const Setting *setting, Span value) {
    bool is_range = span_has(value, '-');
    int64_t least = span_number(span_trim(span_cut(&value, '-')), ENDLESS);
    int64_t most = is_range ? span_number(span_trim(value), ENDLESS) : least;
    if (least < setting->least || most < least || most > setting->most)
        return setting->expected;
    settings->query_ttl = least;
    settings->query_ttl_most = most;
    return NULL;
}

static const char *read_size(Settings *settings, const Setting *setting, Span value) {
    return take_number(settings, setting, quantity_size(value));
}

static const char *read_rate(Settings *settings, const Setting *setting, Span value) {
    static const char *const none[] = {"off", "none", "unlimited"};
    return take_number(settings, setting,
                       span_is_any(value, none, COUNT_OF(none)) ? 0 : quantity_rate(value));
}

static const char *read_time(Settings *settings, const Setting *setting, Span value) {
    return take_number(settings, setting, quantity_time(value));
}

/* `expected` lists the choices in the order of their enum. */
static const char *read_choice(Settings *settings, const Setting *setting, Span value) {
    int64_t index = 0;
    for (Span words = span_of(setting->expected); words.size;) {
        Span word = span_cut(&words, ' ');
        if (span_is(word, "or"))
            continue;
        if (span_alike(span_cut(&word, ','), value))
            return take_number(settings, setting, index);
        index++;
    }
    return setting->expected;
}

static const char *read_switch(Settings *settings, const Setting *setting, Span value) {
    static const char *const on[] = {"on", "true", "yes", "1"};
    static const char *const off[] = {"off", "false", "no", "0"};
    bool is_on = span_is_any(value, on, COUNT_OF(on));
    if (!is_on && !span_is_any(value, off, COUNT_OF(off)))
        return "on or off";
    *(bool *)member_of(settings, setting) = is_on;
    return NULL;
}

/* Takes `string`. */
static const char *replace(char **member, char *string) {
    free(*member);
    *member = string;
    return NULL;
}

static const char *read_name(Settings *settings, const Setting *setting, Span value) {
    if (!value.size || value.size > PEER_NAME_MAX)
        return "a name of 1 to 63 bytes";
    Text name = {0};
    text_add_printable(&name, value);
    return replace(member_of(settings, setting), text_take(&name));
}

static const char *read_directory(Settings *settings, const Setting *setting, Span value) {
    if (!value.size)
        return "a directory";
    Text path = {0};
    const char *home = getenv("HOME");
    bool in_home = home && span_starts(value, "~/");
    text_add(&path, in_home ? home : "");
    text_add_span(&path, span_from(value, in_home));
    return replace(member_of(settings, setting), text_take(&path));
}

static bool is_loopback_address(const char *text) {
    struct in6_addr six;
    struct in_addr four;
    if (inet_pton(AF_INET6, text, &six) == 1)
        return IN6_IS_ADDR_LOOPBACK(&six);
    return inet_pton(AF_INET, text, &four) == 1 && ntohl(four.s_addr) >> 24 == 127;
}

static const char *read_listen(Settings *settings, const Setting *setting, Span value) {
    settings->dedicated = span_is(value, "off") || span_is(value, "none");
    if (settings->dedicated)
        return NULL;
    int64_t port = span_number(span_from(value, span_starts(value, ":")), ENDLESS);
    Url url = {.host = span_of("localhost"), .port = (int)min64(port, INT32_MAX)};
    if ((port < 0 && url_parse_authority(&url, value, DEFAULT_PROXY_PORT)) || url.port > UINT16_MAX)
        return setting->expected;
    char *address =
        span_copy(span_is(url.host, "localhost") ? span_of("127.0.0.1") : url_bare_host(&url));
    if (!is_loopback_address(address)) {
        free(address);
        return setting->expected;
    }
    settings->listen_port = url.port;
    return replace(&settings->listen_address, address);
}

static const char *read_parent(Settings *settings, const Setting *setting, Span value) {
    if (!value.size || span_is(value, "none") || span_is(value, "off"))
        return replace(&settings->parent_proxy, NULL);
    Span rest = span_from(value, span_starts(value, "http://") ? strlen("http://") : 0);
    if (span_ends(rest, "/"))
        rest.size--;
    const char *at = memrchr(rest.data, '@', rest.size);
    Span credentials = {rest.data, at ? (size_t)(at - rest.data) : 0};
    Url url;
    if (url_parse_authority(&url, span_from(rest, at ? credentials.size + 1 : 0), 3128) ||
        !url.port || memmem(rest.data, rest.size, "://", 3))
        return setting->expected;
    Text proxy = {0};
    text_add(&proxy, "http://");
    /* People paste passwords as they are, where a URL wants these escaped. */
    for (size_t i = 0; i < credentials.size; i++) {
        uint8_t c = (uint8_t)credentials.data[i];
        text_printf(&proxy, strchr("@/?#\\ ", c) ? "%%%02X" : "%c", c);
    }
    text_printf(&proxy, "%s%.*s:%d", at ? "@" : "", (int)url.host.size, url.host.data, url.port);
    return replace(&settings->parent_proxy, text_take(&proxy));
}

/* Each returns the item as it is kept, or NULL. */
static char *peer_item(Span item) {
    Text text = {0};
    bool bare_ipv6 = !span_starts(item, "[") &&
                     memchr(item.data, ':', item.size) != memrchr(item.data, ':', item.size);
    text_printf(&text, bare_ipv6 ? "[%.*s]" : "%.*s", (int)item.size, item.data);
    Url url;
    if (!url_parse_authority(&url, text_span(&text), DEFAULT_PEER_PORT) && url.port)
        return text_take(&text);
    text_deinit(&text);
    return NULL;
}

static char *domain_item(Span item) {
    item = span_from(item, span_starts(item, "*.") ? 2 : span_starts(item, "."));
    Url url;
    if (url_parse(&url, item) && url_parse_authority(&url, item, 0))
        return NULL;
    return span_copy(url_bare_host(&url));
}

static char *destination_item(Span item) {
    Span bits = item;
    char *address = span_copy(span_cut(&bits, '/'));
    struct in6_addr parsed;
    int64_t most = inet_pton(AF_INET, address, &parsed) == 1    ? 32
                   : inet_pton(AF_INET6, address, &parsed) == 1 ? 128
                                                                : 0;
    free(address);
    if (!span_has(item, '/'))
        return most ? span_copy(item) : domain_item(item);
    int64_t length = span_number(bits, ENDLESS);
    return most && length >= 0 && length <= most ? span_copy(item) : NULL;
}

static const char *read_list(Settings *settings, const Setting *setting, Span value) {
    Strings *list = member_of(settings, setting);
    while (value.size) {
        size_t size = 0;
        while (size < value.size && !strchr(",; \t", value.data[size]))
            size++;
        Span item = {value.data, size};
        value = span_from(value, size + 1);
        if (size >= 2 && strchr("\"'", item.data[0]) && item.data[size - 1] == item.data[0])
            item = (Span){item.data + 1, size - 2};
        if (!item.size)
            continue;
        char *kept = list == &settings->never_share   ? domain_item(item)
                     : list == &settings->fetch_allow ? destination_item(item)
                                                      : peer_item(item);
        if (!kept)
            return setting->expected;
        list->items = alloc_grow(list->items, list->count, &list->capacity, sizeof(char *));
        list->items[list->count++] = kept;
    }
    return NULL;
}

static const char *read_bootstrap(Settings *settings, const Setting *setting, Span value) {
    settings->aloof = span_is(value, "off") || span_is(value, "none");
    return settings->aloof ? NULL : read_list(settings, setting, value);
}

static const char *read_domain(Settings *settings, const Setting *setting, Span value) {
    char *domain = domain_item(value);
    return domain ? replace(member_of(settings, setting), domain) : setting->expected;
}

static const char *read_neighbours(Settings *settings, const Setting *setting, Span value) {
    if (!span_is(value, "auto"))
        return read_count(settings, setting, value);
    settings->neighbours = -1;
    return NULL;
}

static const char *read_percent(Settings *settings, const Setting *setting, Span value) {
    return take_number(settings, setting, quantity_percent(value));
}

#define AT(member) offsetof(Settings, member)
static const char a_size[] = "a size such as 2G or 500 MB";
static const char a_lifetime[] = "a time of up to 7 days, such as 90m";
static const char a_time[] = "a time such as 30s or 90m";

static const Setting table[] = {
    {"listen", read_listen, 0, 0, 0,
     "a loopback address and a port, such as 127.0.0.1:3143, or off"},
    {"cache-dir", read_directory, AT(cache_directory), 0, 0, NULL},
    {"cache-size", read_size, AT(cache_size), 0, ENDLESS, a_size},
    {"max-object-size", read_size, AT(object_size_max), 0, ENDLESS, a_size},
    {"memory-size", read_size, AT(memory_size), 0, ENDLESS, a_size},
    {"peer", read_list, AT(peers), 0, 0, "HOST or HOST:PORT"},
    {"peer-port", read_count, AT(peer_port), 0, UINT16_MAX, "a port up to 65535"},
    {"discovery", read_switch, AT(discovery), 0, 0, NULL},
    {"bootstrap", read_bootstrap, AT(bootstrap), 0, 0, "HOST, HOST:PORT or off"},
    {"bootstrap-domain", read_domain, AT(bootstrap_domain), 0, 0,
     "a domain such as school.example"},
    {"max-span-links", read_count, AT(span_links_max), 2, SPAN_LINKS_MAX, "a number from 2 to 128"},
    {"lookup", read_choice, AT(lookup), 0, ENDLESS,
     "auto, flood, directed, digest, inter-q-intra-s, inter-s-intra-q or adc"},
    {"neighbours", read_neighbours, AT(neighbours), 0, NEIGHBOUR_COUNT_MAX,
     "auto or a number from 0 to 32"},
    {"neighbour-policy", read_choice, AT(neighbour_policy), 0, ENDLESS, "lfu, lru or static"},
    {"explore-chance", read_percent, AT(explore_percent), 0, 100, "a chance such as 50% or 0.5"},
    {"explore-hops", read_count, AT(explore_hops), 1, QUERY_TTL_MAX,
     "a number of hops from 1 to 8"},
    {"fetch-for-peers", read_switch, AT(fetch_for_peers), 0, 0, NULL},
    {"fetch-allow", read_list, AT(fetch_allow), 0, 0,
     "host names, addresses, or ranges such as 10.1.0.0/16"},
    {"adc-forwarding", read_choice, AT(adc_hashes), 0, 1, "learned or hash"},
    {"query-ttl", read_hops, 0, 1, QUERY_TTL_MAX,
     "a number of hops from 1 to 8, or a range like 3-5"},
    {"peer-content", read_choice, AT(verified_only), 0, 1, "any or verified"},
    {"upload-on-battery", read_switch, AT(upload_on_battery), 0, 0, NULL},
    {"upload-on-metered", read_switch, AT(upload_on_metered), 0, 0, NULL},
    {"apt-lists", read_directory, AT(apt_lists), 0, 0, NULL},
    {"anonymous-only", read_switch, AT(anonymous_only), 0, 0, NULL},
    {"never-share", read_list, AT(never_share), 0, 0, "host names such as intranet.example"},
    {"parent-proxy", read_parent, 0, 0, 0, "an address like http://[USER:PASSWORD@]HOST:PORT"},
    {"max-uploads", read_count, AT(uploads_max), 0, PEER_COUNT_MAX, "a number from 0 to 1024"},
    {"upload-limit", read_rate, AT(upload_limit), 0, 64 * GIB,
     "a rate such as 2M or 10 Mbit/s, or off"},
    {"prefer", read_choice, AT(preference), 0, ENDLESS, "auto, speed or uplink"},
    {"coherency", read_choice, AT(coherency), 0, ENDLESS,
     "ttl, conservative, aggressive or adaptive"},
    {"replacement", read_choice, AT(replacement), 0, ENDLESS, "cw or lru"},
    {"lifetime-page", read_time, AT(lifetimes.initial[CONTENT_PAGE]), 0, LIFETIME_GUESS_MAX,
     a_lifetime},
    {"lifetime-text", read_time, AT(lifetimes.initial[CONTENT_TEXT]), 0, LIFETIME_GUESS_MAX,
     a_lifetime},
    {"lifetime-image", read_time, AT(lifetimes.initial[CONTENT_IMAGE]), 0, LIFETIME_GUESS_MAX,
     a_lifetime},
    {"lifetime-other", read_time, AT(lifetimes.initial[CONTENT_OTHER]), 0, LIFETIME_GUESS_MAX,
     a_lifetime},
    {"lifetime-step", read_time, AT(lifetimes.step), 0, LIFETIME_GUESS_MAX, a_lifetime},
    {"name", read_name, AT(name), 0, 0, NULL},
    {"log-urls", read_switch, AT(log_urls), 0, 0, NULL},
    {"client-timeout", read_time, AT(client_timeout), 1, 7 * DAY, a_time},
    {"origin-timeout", read_time, AT(origin_timeout), 1, 7 * DAY, a_time},
};

void settings_init(Settings *settings) {
    char name[PEER_NAME_MAX + 2] = "";
    gethostname(name, sizeof name - 1);
    NodeConfig node = node_config_default();
    *settings = (Settings){
        .preference = node.preference,
        .coherency = node.coherency,
        .replacement = node.replacement,
        .lifetimes = node.lifetimes,
        .listen_address = alloc_string("127.0.0.1"),
        .listen_port = DEFAULT_PROXY_PORT,
        .cache_directory = paths_cache_directory(),
        .cache_size = -1,
        .object_size_max = DEFAULT_OBJECT_SIZE,
        .memory_size = DEFAULT_MEMORY_SIZE,
        .peer_port = DEFAULT_PEER_PORT,
        .discovery = true,
        .span_links_max = node.overlay.span_links_max,
        .neighbours = node.overlay.neighbours.count,
        .neighbour_policy = node.overlay.neighbours.policy,
        .explore_percent = node.overlay.neighbours.explore_percent,
        .explore_hops = node.overlay.neighbours.explore_hops,
        .query_ttl = DEFAULT_QUERY_TTL,
        .query_ttl_most = DEFAULT_QUERY_TTL_MOST,
        .apt_lists = alloc_string(ecosystem_apt.local_indexes.directory),
        .uploads_max = DEFAULT_UPLOADS,
        .name = alloc_string(name),
        .client_timeout = DEFAULT_CLIENT_TIMEOUT,
        .origin_timeout = DEFAULT_ORIGIN_TIMEOUT,
    };
}

static void strings_deinit(Strings *strings) {
    for (size_t i = 0; i < strings->count; i++)
        free(strings->items[i]);
    free(strings->items);
}

void settings_deinit(Settings *settings) {
    free(settings->listen_address);
    free(settings->cache_directory);
    strings_deinit(&settings->peers);
    strings_deinit(&settings->bootstrap);
    strings_deinit(&settings->fetch_allow);
    free(settings->bootstrap_domain);
    strings_deinit(&settings->never_share);
    free(settings->parent_proxy);
    free(settings->name);
    free(settings->apt_lists);
}

NodeConfig settings_node_config(const Settings *settings, int64_t cache_size) {
    return (NodeConfig){
        .name = settings->name,
        .memory_size = min64(settings->memory_size, max64(cache_size, MIB)),
        /* An object that could never fit must not evict everything on its way. */
        .object_size_max = min64(settings->object_size_max, cache_size - cache_size / 16),
        .query_ttl = settings->query_ttl,
        .query_ttl_most = settings->query_ttl_most,
        .verified_only = settings->verified_only,
        .uploads_max = settings->uploads_max,
        .upload_rate_max = settings->upload_limit,
        .preference = (Preference)settings->preference,
        .coherency = (Coherency)settings->coherency,
        .replacement = (Replacement)settings->replacement,
        .lifetimes = settings->lifetimes,
        .overlay = {.lookup = (LookupScheme)settings->lookup,
                    .span_links_max = settings->span_links_max,
                    .aloof = settings->aloof,
                    .dedicated = settings->dedicated,
                    .neighbours = {settings->neighbours,
                                   (NeighbourPolicy)settings->neighbour_policy,
                                   settings->explore_percent, settings->explore_hops}},
        .fetch_for_peers = settings->fetch_for_peers,
        .adc_hashes = settings->adc_hashes,
        .never_share = settings->never_share.items,
        .never_share_count = settings->never_share.count,
    };
}

char *settings_check(const Settings *settings) {
    if (settings->lookup != LOOKUP_ADC || settings->fetch_for_peers)
        return NULL;
    return alloc_string("lookup = adc tells URLs to other agents of the group, so it needs "
                        "fetch-for-peers = on as well");
}

char *settings_set(Settings *settings, Span key, Span value) {
    Text spelled = {0};
    key = span_trim(key);
    for (size_t i = 0; i < key.size; i++)
        text_add_char(
            &spelled,
            (char)(key.data[i] == '_' || key.data[i] == ' ' ? '-' : ascii_lower(key.data[i])));
    const Setting *nearest = NULL;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < COUNT_OF(table); i++) {
        size_t distance = span_distance(text_span(&spelled), span_of(table[i].key));
        if (distance < least) {
            nearest = &table[i];
            least = distance;
        }
    }
    text_deinit(&spelled);
    if (least)
        return string_printf("there is no setting \"%.*s\"; did you mean %s?", (int)key.size,
                             key.data, nearest->key);
    value = span_trim(value);
    const char *expected = nearest->read(settings, nearest, value);
    if (!expected)
        return NULL;
    if (nearest->read == read_parent) /* it may hold a password */
        return string_printf("%s must be %s", nearest->key, expected);
    return string_printf("%s must be %s, not \"%.*s\"", nearest->key, expected, (int)value.size,
                         value.data);
}

const char *settings_parent_address(const char *url) {
    const char *at = url ? strrchr(url, '@') : NULL;
    return at ? at + 1 : url ? url + strlen("http://") : NULL;
}
