/* The origin as a source. It is always asked in the name of a local client, its sponsor. Called by
 * the driver, and by request/forward.c when a request's own fetch gets its head. */
#pragma once

#include "node/download/source.h"

Source *source_origin_start(Reader *reader, Extent range);
/* Takes over a fetch whose head has come and fits the fill. */
void source_origin_adopt(Reader *reader, OriginFetch *fetch, Extent range);
/* Takes over a fetch that has no head yet, as a standby. */
void source_origin_keep_in_reserve(Reader *reader, OriginFetch *fetch);
/* Whether the fill has an origin whose connection may be dead. Its clients wait, as they would
 * without the agent, but no new one joins them. */
bool source_origin_is_silent(const Fill *fill);
