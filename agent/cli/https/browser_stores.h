/* The NSS databases of the user's browsers, changed with certutil and with that user's rights. */
#pragma once

#include "cli/https/report.h"

void browser_stores_change(TrustChange *change);
