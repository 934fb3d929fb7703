/* Which peer a GUID or a token came from, remembered for a while and within a bound. */
#pragma once

#include "base/table.h"
#include "overlay/peers.h"

typedef struct {
    TableItem item;
    List age;
    int64_t expires_at;
    PeerRef peer;
} Route;

typedef struct {
    Table table;
    List by_age;
} Routes;

void routes_init(Routes *routes, uint64_t seed);
void routes_deinit(Routes *routes);

/* Returns `size` zeroed bytes that start with the new Route, or NULL if the key is taken. They last
 * until the next call of routes_add or routes_find at least. */
void *routes_add(Routes *routes, const Id *key, PeerRef peer, int64_t now, size_t size);
void *routes_find(Routes *routes, const Id *key, int64_t now);
void routes_renew(Routes *routes, Route *route, int64_t now);
