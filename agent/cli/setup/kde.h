/* KDE's proxy setting: one group of kioslaverc. Lines that are not ours stay as they are. */
#pragma once

#include "cli/setup/place.h"

extern const Place kde_place;
