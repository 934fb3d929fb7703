/* The origin, behind one uplink that all desktops share a packet at a time. */
#pragma once

#include "sim/state.h"

extern const OriginPort uplink_port;
void uplink_on_free(Timer *timer);
