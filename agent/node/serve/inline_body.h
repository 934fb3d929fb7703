/* A small body that travels with its offer, which spares a round trip and four messages. */
#pragma once

#include "node/object/fill.h"

bool inline_body_fits(const Fill *fill);
/* Answers the query with this GUID once the body is in memory. */
void inline_body_send(Fill *fill, PeerRef to, const Id *guid, bool from_afar);
