/* GNOME's proxy setting, which its relatives share and which Firefox reads on every desktop. */
#pragma once

#include "cli/setup/place.h"

extern const Place gnome_place;
