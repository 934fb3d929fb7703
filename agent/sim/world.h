/* Many nodes in one process, with every port in virtual time. The same seed gives the same run. */
#pragma once

#include "sim/chance.h"
#include "sim/process.h"
#include "sim/state.h"
#include "sim/visit.h"
#include "sim/wire.h"

World *world_new(const WorldConfig *config);
void world_free(World *world);
/* Runs the next event if it is due by `time`; otherwise moves the clock there and returns false. */
bool world_step(World *world, int64_t time);
void world_run_until(World *world, int64_t time);
int64_t world_wall(const World *world);
int64_t world_below(World *world, int64_t bound);

Desktop *desktop_new(World *world, const NodeConfig *config, int64_t cache_size);
void desktop_start(Desktop *desktop);
/* Ends its visits and links, and runs the world until its operations have completed. */
void desktop_stop(Desktop *desktop);
/* Starts it again with an empty store, on the same subnet and with the same named peers. */
void desktop_replace(Desktop *desktop);
