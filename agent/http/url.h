/* Absolute URLs as proxies get them.
 *
 * A Url owns nothing. Paths are never rewritten: only the origin knows which spellings mean the
 * same. Every layer from here up calls it. */
#pragma once

#include "base/text.h"

/* Every span points into the parsed text. */
typedef struct {
    bool secure;
    Span authority;
    Span host; /* an IPv6 literal keeps its brackets */
    int port;
    Span path; /* with the query, without a fragment; may be empty or start with "?" */
} Url;

/* Returns what is wrong, or NULL. */
const char *url_parse(Url *url, Span text);
/* HOST[:PORT]. With `default_port` -1 the port is required. */
const char *url_parse_authority(Url *url, Span text, int default_port);

/* The path as it stands in a request line. */
void url_write_path(const Url *url, Text *out);
/* The cache's name for the URL (docs/internals/protocol.md). */
void url_write_normal(const Url *url, Text *out);
void url_write_decoded(Span escaped, Text *out);
/* Resolves a Location against `base` (RFC 3986, 5.2). */
void url_resolve(const Url *base, Span reference, Text *out);
bool url_same_origin(const Url *a, const Url *b);

/* The path without its query. */
Span url_bare_path(const Url *url);
/* The host without brackets or a final dot. */
Span url_bare_host(const Url *url);
/* Loopback and link-local: such a name or address means something else on every desktop. */
bool host_is_local(Span host);
/* Whether `host` is `domain` or lies below it. */
bool host_is_within(Span host, const char *domain);
