/* A desktop's agent as a process, in a world that has loops: its inputs come in batches, its timers
 * run between the batches, and it can be kept from running. The simulated ports ask it before they
 * hand a node anything, and world.c gives it its turns. */
#pragma once

#include "sim/state.h"

void process_init(Desktop *desktop);
void process_deinit(Desktop *desktop);
/* Those that the desktop's node is to use. */
Timers *process_timers(Desktop *desktop);
/* Has the world give it a turn when its next timer is due. */
void process_schedule(Desktop *desktop);
/* Whether it cannot take input now. If so, `input` is set to fire when it can. */
bool process_defers(Desktop *desktop, Timer *input);
/* Nothing runs for a while. Then its timers run, late, before it sees what has come meanwhile. */
void process_starve(Desktop *desktop, int64_t duration);
/* It is kept from running as if by a long turn: what has come meanwhile is one batch. */
void process_occupy(Desktop *desktop, int64_t duration);
