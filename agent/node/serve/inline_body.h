/* A small body that travels with its offer, in a PARCEL, which spares a round trip and four
 * messages. It counts as an upload. Called by queries.c. */
#pragma once

#include "node/object/fill.h"

bool inline_body_fits(const Fill *fill);
/* Answers the query with this GUID once the body is in memory. */
void inline_body_send(Fill *fill, PeerRef to, const Id *guid, bool from_afar);
