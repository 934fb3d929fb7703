/* Gossips what this agent holds, whenever an entry has changed. Only what may be shared is ever
 * told of. Called by schedule.c. */
#pragma once

#include "node/object/fill.h"

/* Gossips the entry's holding, if it has changed. */
void announce_entry(Entry *entry);
/* The entry has just been loaded: what it has from the store has been told of before. */
void announce_assume_done(Entry *entry);
