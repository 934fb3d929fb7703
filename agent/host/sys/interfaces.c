#include "host/sys/interfaces.h"

#include "base/number.h"

#include "base/alloc.h"
#include "base/text.h"
#include "http/url.h"

#include <arpa/inet.h>
#include <ifaddrs.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if_arp.h>
#include <netdb.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum {
    MAPPED_BITS = 96,
    DISCARD_PORT = 9
};

struct in6_addr address_as_ipv6(const struct sockaddr *address) {
    struct in6_addr six = {.s6_addr = {[10] = 0xff, [11] = 0xff}};
    if (address->sa_family == AF_INET)
        memcpy(six.s6_addr + 12, &((const struct sockaddr_in *)(const void *)address)->sin_addr, 4);
    else if (address->sa_family == AF_INET6)
        six = ((const struct sockaddr_in6 *)(const void *)address)->sin6_addr;
    return six;
}

bool address_parse(const char *host, struct sockaddr_storage *address) {
    Span bare = span_of(host);
    if (span_starts(bare, "[") && span_ends(bare, "]"))
        bare = (Span){bare.data + 1, bare.size - 2};
    Text plain = {0};
    url_write_decoded(bare, &plain);
    struct addrinfo *found = NULL;
    bool parsed = getaddrinfo(text_string(&plain), "9",
                              &(struct addrinfo){.ai_flags = AI_NUMERICHOST}, &found) == 0;
    text_deinit(&plain);
    if (!parsed)
        return false;
    memcpy(address, found->ai_addr, found->ai_addrlen);
    freeaddrinfo(found);
    return true;
}

static struct in6_addr masked(struct in6_addr address, int bits) {
    for (int i = 0; i < 16; i++, bits -= 8)
        address.s6_addr[i] &= (uint8_t)(0xff00 >> clamp64(bits, 0, 8));
    return address;
}

static bool is_within(const struct in6_addr *address, const struct in6_addr *prefix, int bits) {
    struct in6_addr a = masked(*address, bits);
    struct in6_addr b = masked(*prefix, bits);
    return memcmp(&a, &b, sizeof a) == 0;
}

bool address_is_in(const struct sockaddr *address, const char *range) {
    Span length = span_of(range);
    char *text = span_copy(span_cut(&length, '/'));
    struct in6_addr prefix = {.s6_addr = {[10] = 0xff, [11] = 0xff}};
    bool is_four = inet_pton(AF_INET, text, prefix.s6_addr + 12) == 1;
    bool parsed = is_four || inet_pton(AF_INET6, text, &prefix) == 1;
    free(text);
    int64_t bits = length.size ? span_number(length, 128) + (is_four ? MAPPED_BITS : 0) : 128;
    struct in6_addr six = address_as_ipv6(address);
    return parsed && is_within(&six, &prefix, (int)bits);
}

static bool is_in_any(const struct sockaddr *address, const char *const *ranges) {
    while (*ranges && !address_is_in(address, *ranges))
        ranges++;
    return *ranges;
}

bool address_is_private(const struct sockaddr *address) {
    static const char *const ranges[] = {
        "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16", "fc00::/7", "fe80::/10",
        NULL};
    return is_in_any(address, ranges);
}

bool address_is_special(const struct sockaddr *address) {
    static const char *const ranges[] = {"0.0.0.0/8",   "127.0.0.0/8", "169.254.0.0/16",
                                         "224.0.0.0/3", "::/96",       "fe80::/10",
                                         "ff00::/8",    NULL};
    return is_in_any(address, ranges);
}

bool address_is_public(const struct sockaddr *address) {
    static const char *const ranges[] = {"100.64.0.0/10",
                                         "192.0.0.0/24",
                                         "198.18.0.0/15",
                                         "64:ff9b::/32",
                                         "2002::/16",
                                         "fec0::/10",
                                         NULL};
    return !address_is_private(address) && !address_is_special(address) &&
           !is_in_any(address, ranges);
}

const Network *interfaces_by_index(const Interfaces *interfaces, int index) {
    for (size_t i = 0; i < interfaces->count; i++) {
        if (interfaces->networks[i].index == index)
            return &interfaces->networks[i];
    }
    return NULL;
}

const Network *interfaces_by_address(const Interfaces *interfaces, const struct sockaddr *address) {
    struct in6_addr six = address_as_ipv6(address);
    if (IN6_IS_ADDR_LINKLOCAL(&six))
        return interfaces_by_index(
            interfaces, (int)((const struct sockaddr_in6 *)(const void *)address)->sin6_scope_id);
    const Prefix6 *best = NULL;
    for (size_t i = 0; i < interfaces->prefix_count; i++) {
        const Prefix6 *prefix = &interfaces->prefixes[i];
        if (memcmp(&six, &prefix->address, sizeof six) == 0)
            return interfaces_by_index(interfaces, prefix->index);
        if (is_within(&six, &prefix->address, prefix->bits) && (!best || prefix->bits > best->bits))
            best = prefix;
    }
    return best ? interfaces_by_index(interfaces, best->index) : NULL;
}

static void find_gateway(Network *network) {
    FILE *table = fopen("/proc/thread-self/net/route", "re");
    for (char line[256]; table && !network->gateway.s_addr && fgets(line, sizeof line, table);) {
        Span rest = span_of(line);
        if (span_equal(span_cut(&rest, '\t'), span_of(network->interface)) &&
            span_is(span_cut(&rest, '\t'), "00000000"))
            network->gateway.s_addr = (in_addr_t)strtoul(rest.data, NULL, 16);
    }
    if (table)
        fclose(table);
}

static void find_gateway_mac(int probe, Network *network) {
    struct arpreq request = {0};
    struct sockaddr_in gateway = {.sin_family = AF_INET, .sin_addr = network->gateway};
    memcpy(&request.arp_pa, &gateway, sizeof gateway);
    memcpy(request.arp_dev, network->interface, sizeof network->interface);
    if (!network->gateway.s_addr || ioctl(probe, SIOCGARP, &request) ||
        !(request.arp_flags & ATF_COM))
        return;
    const uint8_t *mac = (const uint8_t *)request.arp_ha.sa_data;
    snprintf(network->gateway_mac, sizeof network->gateway_mac, "%02x:%02x:%02x:%02x:%02x:%02x",
             mac[0], mac[1], mac[2], mac[3], mac[4], mac[5]);
}

void interfaces_call_gateway(const Network *network) {
    int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    struct sockaddr_in gateway = {AF_INET, htons(DISCARD_PORT), network->gateway};
    if (probe < 0)
        return;
    sendto(probe, "", 0, MSG_DONTROUTE, (struct sockaddr *)&gateway, sizeof gateway);
    close(probe);
}

static NetworkKind kind_of(int probe, const Network *network, unsigned flags) {
    static const char *const tunnels[] = {"tun", "wireguard", "ovpn-dco"};
    static const char *const host_only[] = {"vboxnet", "vmnet"};
    struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};
    struct ifreq request = {.ifr_data = (char *)&driver};
    memcpy(request.ifr_name, network->interface, sizeof network->interface);
    ioctl(probe, SIOCETHTOOL, &request);
    if (flags & IFF_LOOPBACK)
        return NETWORK_LOOPBACK;
    if ((flags & IFF_POINTOPOINT) ||
        span_is_any(span_of(driver.driver), tunnels, COUNT_OF(tunnels)))
        return NETWORK_VPN;
    bool is_containers_veth = span_is(span_of(driver.driver), "veth") &&
                              span_starts(span_of(network->interface), "veth") &&
                              network->is_link_local;
    bool inward = span_is(span_of(driver.driver), "bridge") || is_containers_veth;
    for (size_t i = 0; i < COUNT_OF(host_only); i++)
        inward |= span_starts(span_of(network->interface), host_only[i]);
    return inward && !network->gateway.s_addr ? NETWORK_CONTAINER : NETWORK_LAN;
}

/* A network is named by its first IPv4 subnet, else by an IPv6 one. */
static void name_subnet(Network *network, const Prefix6 *prefix) {
    bool is_ipv4 = IN6_IS_ADDR_V4MAPPED(&prefix->address);
    const uint8_t *bytes = prefix->address.s6_addr;
    bool is_link_local =
        is_ipv4 ? bytes[12] == 169 && bytes[13] == 254 : IN6_IS_ADDR_LINKLOCAL(&prefix->address);
    bool has_as_good_a_name = network->is_ipv4 || (!is_ipv4 && !network->is_link_local);
    if (is_link_local || has_as_good_a_name)
        return;
    struct in6_addr base = masked(prefix->address, prefix->bits);
    char text[INET6_ADDRSTRLEN] = "";
    inet_ntop(is_ipv4 ? AF_INET : AF_INET6, base.s6_addr + (is_ipv4 ? 12 : 0), text, sizeof text);
    snprintf(network->subnet, sizeof network->subnet, "%s/%d", text,
             prefix->bits - (is_ipv4 ? MAPPED_BITS : 0));
    network->is_link_local = false;
    network->is_ipv4 = is_ipv4;
}

static int mask_bits(const struct sockaddr *mask, int family) {
    struct sockaddr_storage copy = {0};
    memcpy(&copy, mask,
           family == AF_INET ? sizeof(struct sockaddr_in) : sizeof(struct sockaddr_in6));
    copy.ss_family = (sa_family_t)family;
    struct in6_addr six = address_as_ipv6((struct sockaddr *)&copy);
    int bits = family == AF_INET ? MAPPED_BITS : 0;
    for (int i = bits / 8; i < 16; i++)
        bits += __builtin_popcount(six.s6_addr[i]);
    return bits;
}

static Network *network_for(Interfaces *interfaces, const char *label) {
    Span rest = span_of(label);
    Network network = {.is_link_local = true};
    Span name = span_cut(&rest, ':');
    snprintf(network.interface, sizeof network.interface, "%.*s", (int)name.size, name.data);
    network.index = (int)if_nametoindex(network.interface);
    Network *known = (Network *)interfaces_by_index(interfaces, network.index);
    if (known || !network.index || interfaces->count == COUNT_OF(interfaces->networks))
        return known;
    snprintf(network.subnet, sizeof network.subnet, "link-local%%%s", network.interface);
    interfaces->networks[interfaces->count] = network;
    return &interfaces->networks[interfaces->count++];
}

void interfaces_take(Interfaces *interfaces) {
    unsigned flags[NETWORK_COUNT_MAX] = {0};
    struct ifaddrs *all = NULL;
    interfaces->count = interfaces->prefix_count = 0;
    if (getifaddrs(&all))
        return;
    for (const struct ifaddrs *one = all;
         one && interfaces->prefix_count < COUNT_OF(interfaces->prefixes); one = one->ifa_next) {
        int family = one->ifa_addr && one->ifa_netmask ? one->ifa_addr->sa_family : AF_UNSPEC;
        Network *network = (family == AF_INET || family == AF_INET6) && (one->ifa_flags & IFF_UP)
                               ? network_for(interfaces, one->ifa_name)
                               : NULL;
        if (!network)
            continue;
        Prefix6 *prefix = &interfaces->prefixes[interfaces->prefix_count++];
        *prefix = (Prefix6){address_as_ipv6(one->ifa_addr), mask_bits(one->ifa_netmask, family),
                            network->index};
        name_subnet(network, prefix);
        flags[network - interfaces->networks] = one->ifa_flags;
    }
    freeifaddrs(all);
    int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    for (size_t i = 0; i < interfaces->count; i++) {
        Network *network = &interfaces->networks[i];
        find_gateway(network);
        find_gateway_mac(probe, network);
        network->kind = kind_of(probe, network, flags[i]);
    }
    if (probe >= 0)
        close(probe);
}
