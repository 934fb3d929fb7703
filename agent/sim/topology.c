#include "sim/topology.h"

enum {
    NEIGHBOURS_MAX = 3
};

void topology_subnet(Desktop *const *desktops, size_t count) {
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < i; j++)
            desktops_link(desktops[i], desktops[j], LINK_DISCOVERED);
    }
}

void topology_campus(Desktop *const *desktops, size_t count, size_t subnets, size_t masters) {
    for (size_t subnet = 0; subnet < subnets; subnet++) {
        size_t first = subnet * count / subnets;
        size_t end = (subnet + 1) * count / subnets;
        topology_subnet(desktops + first, end - first);
        for (size_t i = first; masters && i < end; i++)
            desktops_link(desktops[count + subnet], desktops[i], LINK_DISCOVERED);
        if (subnet)
            desktop_set_bootstrap(desktops[first], desktops[0]);
    }
}

static bool has_room(const Desktop *desktop) {
    return list_count(&desktop->wires) < NEIGHBOURS_MAX;
}

void topology_sparse(Desktop *const *desktops, size_t count) {
    /* A tree, filled level by level, bounds the distances. */
    for (size_t i = 1, parent = 0; i < count; i++) {
        while (!has_room(desktops[parent]))
            parent++;
        desktops_link(desktops[i], desktops[parent], LINK_NAMED);
    }
    /* Its leaves then join each other at random. */
    for (size_t i = 0; i < count; i++) {
        Desktop *desktop = desktops[i];
        size_t start = (size_t)world_below(desktop->world, (int64_t)count);
        for (size_t j = 0; j < count && has_room(desktop); j++) {
            Desktop *other = desktops[(start + j) % count];
            if (other != desktop && has_room(other) && !desktops_are_linked(desktop, other))
                desktops_link(desktop, other, LINK_NAMED);
        }
    }
}
