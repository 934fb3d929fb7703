#include "http/url.h"

#include "base/alloc.h"
#include "base/limits.h"

#include <arpa/inet.h>

static bool parse_address(Span text, int family, void *address) {
    char copy[INET6_ADDRSTRLEN] = "";
    Span bare = span_cut(&text, '%');
    if (bare.size >= sizeof copy)
        return false;
    memcpy(copy, bare.data, bare.size);
    return inet_pton(family, copy, address) == 1;
}

static bool is_host_char(char c) {
    if (ascii_is_letter(c) || ascii_is_digit(c))
        return true;
    bool is_beyond_ascii = c & 0x80;
    return is_beyond_ascii || (c && strchr("-._~", c));
}

static bool is_host_name(Span host) {
    for (size_t i = 0; i < host.size; i++) {
        if (!is_host_char(host.data[i]))
            return false;
    }
    return host.size > 0;
}

static bool is_ipv6_literal(Span host) {
    struct in6_addr address;
    if (host.size < 2 || !span_ends(host, "]"))
        return false;
    Span inside = {host.data + 1, host.size - 2};
    Span zone = inside;
    span_cut(&zone, '%');
    return parse_address(inside, AF_INET6, &address) && (!zone.size || is_host_name(zone));
}

const char *url_parse_authority(Url *url, Span text, int default_port) {
    *url = (Url){.authority = text, .path = span_from(text, text.size)};
    if (span_has(text, '@'))
        return "it has a user name, which belongs in an Authorization header";
    bool literal = span_starts(text, "[");
    Span rest = text;
    url->host = span_cut(&rest, literal ? ']' : ':');
    if (literal && url->host.size < text.size) {
        url->host.size++;
        if (span_cut(&rest, ':').size)
            return "its host is malformed";
    }
    if (url->host.size > HOST_SIZE_MAX ||
        !(literal ? is_ipv6_literal(url->host) : is_host_name(url->host)))
        return "its host is missing or malformed";
    int64_t port = rest.size ? span_number(rest, 65536) : default_port;
    if (port < 0 || port > 65535)
        return "its port is not a number up to 65535";
    url->port = (int)port;
    return NULL;
}

const char *url_parse(Url *url, Span text) {
    bool secure = span_starts(text, "https://");
    if (!secure && !span_starts(text, "http://"))
        return "it does not start with http:// or https://";
    for (size_t i = 0; i < text.size; i++) {
        if ((uint8_t)text.data[i] <= ' ' || text.data[i] == 0x7f)
            return "it has a space or a control character";
    }
    Span rest = span_from(text, strlen(secure ? "https://" : "http://"));
    rest = span_cut(&rest, '#');
    size_t size = 0;
    while (size < rest.size && rest.data[size] != '/' && rest.data[size] != '?')
        size++;
    const char *error = url_parse_authority(url, (Span){rest.data, size}, secure ? 443 : 80);
    url->secure = secure;
    url->path = span_from(rest, size);
    return error;
}

void url_write_path(const Url *url, Text *out) {
    if (!span_starts(url->path, "/"))
        text_add_char(out, '/');
    text_add_span(out, url->path);
}

static void write_origin(const Url *url, Text *out) {
    text_add(out, url->secure ? "https://" : "http://");
    text_add_lower(out, url->host);
    if (url->port != (url->secure ? 443 : 80)) {
        text_add_char(out, ':');
        text_add_number(out, url->port);
    }
}

/* `at` has three characters or more. */
static bool is_escape_at(const char *at) {
    return at[0] == '%' && ascii_is_hex(at[1]) && ascii_is_hex(at[2]);
}

void url_write_normal(const Url *url, Text *out) {
    write_origin(url, out);
    size_t start = out->size;
    url_write_path(url, out);
    for (size_t i = start; i + 2 < out->size; i++) {
        char *escape = out->data + i;
        if (!is_escape_at(escape))
            continue;
        for (size_t digit = 1; digit <= 2; digit++)
            escape[digit] =
                (char)(escape[digit] >= 'a' ? escape[digit] - 'a' + 'A' : escape[digit]);
    }
}

static int hex_value(char digit) {
    return ascii_is_digit(digit) ? digit - '0' : ascii_lower(digit) - 'a' + 10;
}

void url_write_decoded(Span escaped, Text *out) {
    for (size_t i = 0; i < escaped.size; i++) {
        const char *at = escaped.data + i;
        bool is_escape = i + 2 < escaped.size && is_escape_at(at);
        text_add_char(out, (char)(is_escape ? hex_value(at[1]) * 16 + hex_value(at[2]) : at[0]));
        i += is_escape ? 2 : 0;
    }
}

/* `path` starts with a slash. RFC 3986, 5.2.4. */
static void write_without_dots(Span path, Text *out) {
    size_t root = out->size;
    for (bool more = true; more;) {
        Span rest = span_from(path, 1);
        more = span_has(rest, '/');
        Span segment = span_cut(&rest, '/');
        path = span_from(path, 1 + segment.size);
        bool up = span_is(segment, "..");
        const char *slash = up ? memrchr(out->data + root, '/', out->size - root) : NULL;
        if (slash)
            text_truncate(out, (size_t)(slash - out->data));
        bool dots = up || span_is(segment, ".");
        if (!dots || !more)
            text_add_char(out, '/');
        if (!dots)
            text_add_span(out, segment);
    }
}

void url_resolve(const Url *base, Span reference, Text *out) {
    reference = span_cut(&reference, '#');
    Span query = reference;
    Span path = span_cut(&query, '?');
    Span after_first = path;
    bool has_scheme = span_has(span_cut(&after_first, '/'), ':');
    if (has_scheme || span_starts(path, "//")) {
        text_add(out, has_scheme ? "" : base->secure ? "https:" : "http:");
        text_add_span(out, reference);
        return;
    }
    write_origin(base, out);
    if (!reference.size) {
        url_write_path(base, out);
        return;
    }
    Text merged = {0};
    if (!span_starts(path, "/")) {
        url_write_path(base, &merged);
        text_truncate(&merged, strcspn(merged.data, "?"));
        if (path.size)
            text_truncate(&merged, (size_t)(strrchr(merged.data, '/') - merged.data) + 1);
    }
    text_add_span(&merged, path);
    write_without_dots(text_span(&merged), out);
    text_add_span(out, span_from(reference, path.size));
    text_deinit(&merged);
}

bool url_same_origin(const Url *a, const Url *b) {
    return a->secure == b->secure && a->port == b->port && span_alike(a->host, b->host);
}

Span url_bare_path(const Url *url) {
    Span path = url->path;
    return span_cut(&path, '?');
}

Span url_bare_host(const Url *url) {
    Span host = url->host;
    if (span_starts(host, "["))
        return (Span){host.data + 1, host.size - 2};
    if (span_ends(host, "."))
        host.size--;
    return host;
}

static bool ipv4_is_local(const uint8_t *bytes) {
    bool is_link_local = bytes[0] == 169 && bytes[1] == 254;
    return bytes[0] == 127 || bytes[0] == 0 || is_link_local;
}

static bool ipv6_is_local(const struct in6_addr *address) {
    if (IN6_IS_ADDR_V4MAPPED(address))
        return ipv4_is_local(address->s6_addr + 12);
    return IN6_IS_ADDR_LOOPBACK(address) || IN6_IS_ADDR_UNSPECIFIED(address) ||
           IN6_IS_ADDR_LINKLOCAL(address);
}

bool host_is_local(Span host) {
    struct in6_addr six;
    if (parse_address(host, AF_INET6, &six))
        return ipv6_is_local(&six);
    /* inet_aton also takes the short and numeric spellings that resolvers take, such as 127.1. */
    char *copy = span_copy(host);
    struct in_addr four;
    bool local = inet_aton(copy, &four) && ipv4_is_local((const uint8_t *)&four);
    free(copy);
    return local || host_is_within(host, "localhost");
}

bool host_is_within(Span host, const char *domain) {
    size_t size = strlen(domain);
    return span_ends(host, domain) && (host.size == size || host.data[host.size - size - 1] == '.');
}
