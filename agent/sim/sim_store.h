/* The store port in memory. Its limit counts the bytes of bodies. */
#pragma once

#include "sim/state.h"

extern const StorePort sim_store_port;
SimStore *sim_store_new(Desktop *desktop, int64_t limit);
/* Changes every byte of every body, as the owner of a lying peer might. */
void sim_store_falsify(SimStore *store);
void sim_store_clear(SimStore *store);
void sim_store_free(SimStore *store);
