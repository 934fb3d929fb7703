/* Which networks this computer is on right now, and what kind an address is. It keeps no state:
 * trusted_networks.c holds the snapshot, and sets `trusted` in it. */
#pragma once

#include "base/limits.h"

#include <net/if.h>
#include <netinet/in.h>
#include <stdbool.h>

typedef enum {
    NETWORK_LAN,
    NETWORK_VPN,
    NETWORK_CONTAINER,
    NETWORK_LOOPBACK
} NetworkKind;

/* Two places may use the same subnet, but hardly the same router. */
typedef struct {
    char interface[IF_NAMESIZE];
    int index;
    NetworkKind kind;
    char subnet[64];
    bool is_link_local; /* it has no other address yet */
    bool is_ipv4;
    struct in_addr gateway; /* 0 if there is none */
    char gateway_mac[18];   /* empty until it is known */
    bool trusted;
} Network;

/* IPv4 addresses are mapped into IPv6 ones. */
typedef struct {
    struct in6_addr address;
    int bits;
    int index;
} Prefix6;

typedef struct {
    Network networks[NETWORK_COUNT_MAX];
    size_t count;
    Prefix6 prefixes[4 * NETWORK_COUNT_MAX];
    size_t prefix_count;
} Interfaces;

void interfaces_take(Interfaces *interfaces);
/* Has the kernel look up the gateway's MAC address. */
void interfaces_call_gateway(const Network *network);

const Network *interfaces_by_index(const Interfaces *interfaces, int index);
/* The network on whose link the address lies, or NULL. */
const Network *interfaces_by_address(const Interfaces *interfaces, const struct sockaddr *address);

struct in6_addr address_as_ipv6(const struct sockaddr *address);
/* Reads a numeric host as it stands in a URL. */
bool address_parse(const char *host, struct sockaddr_storage *address);
/* `range` is an address, or one with a prefix length like 10.1.0.0/16. False if it is neither. */
bool address_is_in(const struct sockaddr *address, const char *range);
bool address_is_private(const struct sockaddr *address);
/* Loopback, link-local, multicast or reserved: no other subnet's computer has such an address. */
bool address_is_special(const struct sockaddr *address);
/* None of those, nor one that a carrier or a translator may lead to one of them. */
bool address_is_public(const struct sockaddr *address);
