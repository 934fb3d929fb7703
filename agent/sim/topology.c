#include "sim/topology.h"

enum {
    NEIGHBOURS_MAX = 3
};

void topology_subnet(Desktop *const *desktops, size_t count) {
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < i; j++)
            desktops_link(desktops[i], desktops[j], true);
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
        desktops_link(desktops[i], desktops[parent], false);
    }
    /* Its leaves then join each other at random. */
    for (size_t i = 0; i < count; i++) {
        Desktop *desktop = desktops[i];
        size_t start = (size_t)world_below(desktop->world, (int64_t)count);
        for (size_t j = 0; j < count && has_room(desktop); j++) {
            Desktop *other = desktops[(start + j) % count];
            if (other != desktop && has_room(other) && !desktops_are_linked(desktop, other))
                desktops_link(desktop, other, false);
        }
    }
}
