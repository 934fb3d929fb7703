/* Header fields in few bytes: common names as numbers, and dates as seconds.
 *
 * The form is part of the peer protocol. Fields unpack letter for letter, and unpacking refuses
 * more than SHARED_HEAD_SIZE_MAX. node/serve/ packs offers, and node/lookup/ unpacks them. */
#pragma once

#include "base/text.h"
#include "http/fields.h"

void fields_pack(const Fields *fields, Text *out);
/* Writes field lines. False if `packed` is malformed, or stands for more than a shared head. */
bool fields_unpack(Span packed, Text *lines);
