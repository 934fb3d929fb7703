/* Host names, out of what people type and paste. */
#pragma once

#include "base/text.h"

/* Finds the host in HOST[:PORT][/PATH] or a URL. Returns what is wrong with it, or NULL. Either
 * way `host` is replaced by text that has none of the URL's credentials. */
const char *host_names_parse(Span word, Text *host);
