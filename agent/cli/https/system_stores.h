/* The trust stores that belong to root. */
#pragma once

#include "cli/https/report.h"

void system_stores_change(TrustChange *change);
void system_stores_change_firefox_policy(TrustChange *change);
