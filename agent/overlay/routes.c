#include "overlay/routes.h"

#include "base/limits.h"

void routes_init(Routes *routes, uint64_t seed) {
    table_init(&routes->table, seed);
    list_init(&routes->by_age);
}

static void expire(Routes *routes, int64_t now) {
    LIST_EACH (route, &routes->by_age, Route, age) {
        if (route->expires_at > now && routes->table.count <= ROUTE_COUNT_MAX)
            return;
        table_remove(&routes->table, &route->item);
        list_remove(&route->age);
        free(route);
    }
}

void routes_deinit(Routes *routes) {
    expire(routes, INT64_MAX);
    table_deinit(&routes->table);
}

void *routes_find(Routes *routes, const Id *key, int64_t now) {
    expire(routes, now);
    return TABLE_FIND(&routes->table, key, Route, item);
}

void routes_renew(Routes *routes, Route *route, int64_t now) {
    list_remove(&route->age);
    list_append(&routes->by_age, &route->age);
    route->expires_at = now + ROUTE_LIFETIME;
}

void *routes_add(Routes *routes, const Id *key, PeerRef peer, int64_t now, size_t size) {
    if (routes_find(routes, key, now))
        return NULL;
    Route *route = alloc_zeroed(size);
    route->item.key = *key;
    route->peer = peer;
    table_insert(&routes->table, &route->item);
    routes_renew(routes, route, now);
    return route;
}
