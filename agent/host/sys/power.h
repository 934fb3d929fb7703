/* Whether this computer is on battery (UPower) or on a metered link (NetworkManager), by which
 * agent.c decides whether to upload and whether to spare the uplink. Where either is missing, the
 * answer is no. Nothing here waits for the bus. */
#pragma once

#include "host/sys/loop.h"

typedef struct Power Power;

Power *power_watch(Loop *loop, void (*changed)(void *owner), void *owner);
bool power_is_on_battery(const Power *power);
bool power_is_metered(const Power *power);
void power_close(Power *power);
