/* The browsers' policies, which hold for every user and on every desktop. */
#pragma once

#include "cli/setup/place.h"

extern const Place browser_policy_chromium;
extern const Place browser_policy_chromium_browser;
extern const Place browser_policy_chrome;
extern const Place browser_policy_firefox;
