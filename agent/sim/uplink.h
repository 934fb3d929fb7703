/* The origin, behind one uplink that all desktops share a packet at a time. */
#pragma once

#include "sim/state.h"

#define ORIGIN_WINDOW_FIRST INT64_C(14600) /* RFC 6928 */

extern const OriginPort uplink_port;
void uplink_on_free(Timer *timer);
