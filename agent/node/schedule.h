/* The order in which the layers work on an entry or a fill when it changes. object/ reaches this
 * through node->schedule alone, so it calls nothing above itself. */
#pragma once

#include "node/common/state.h"

extern const Schedule schedule_hooks;

/* A LineChanged, whose context is the node. */
void schedule_on_line_changed(void *context, const Id *id, size_t before, size_t now);
