/* What the proxy port serves by itself: the status page, /metrics and /proxy.pac. No page changes a
 * setting or the cache. The proxy calls this through Proxy.answer. */
#pragma once

#include "http/message.h"

/* Writes the whole response to a request for a path. The connection closes after it. */
void pages_answer(void *agent, const HttpRequest *http, Text *out);
