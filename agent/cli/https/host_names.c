#include "cli/https/host_names.h"

#include "http/url.h"

enum {
    NAME_MAX_SIZE = 253,
    LABEL_MAX_SIZE = 63
};

static const char *fault_of(Span name) {
    if (span_has(name, '*'))
        return "wildcards cannot be listed; name each host";
    if (span_starts(name, "["))
        return "an IP address cannot be listed, only a name";
    if (!name.size || name.size > NAME_MAX_SIZE || span_ends(name, "."))
        return "it is not a host name";
    Span label = name;
    for (Span rest = name; rest.size;) {
        label = span_cut(&rest, '.');
        if (!label.size || label.size > LABEL_MAX_SIZE || label.data[0] == '-')
            return "it is not a host name";
        for (size_t i = 0; i < label.size; i++) {
            char c = label.data[i];
            if (c & 0x80)
                return "write an international name in its xn-- form";
            if (!ascii_is_letter(c) && !ascii_is_digit(c) && c != '-')
                return "it is not a host name";
        }
    }
    if (span_number(label, 1) >= 0)
        return "an IP address cannot be listed, only a name";
    if (!ascii_is_letter(label.data[0]))
        return "it is not a host name";
    if (host_is_local(name))
        return "it is this computer";
    if (!span_has(name, '.'))
        return "give the full name, since the authority would cover every name that ends in it";
    return NULL;
}

static const char *read_authority(Span rest, Text *host) {
    size_t size = 0;
    while (size < rest.size && !strchr("/?#,;\"'", rest.data[size]))
        size++;
    Span port = {rest.data, size};
    Span name = span_cut(&port, ':');
    if (span_ends(name, "."))
        name.size--;
    text_deinit(host);
    /* What precedes a port that is no number may be a user's name. */
    if (port.size && span_number(port, 1) < 0)
        return span_starts(name, "[") || span_has(port, ':')
                   ? "an IP address cannot be listed, only a name"
                   : "its port is not a number";
    text_add_lower(host, name);
    return fault_of(text_span(host));
}

const char *host_names_parse(Span word, Text *host) {
    word = span_trim(word);
    const char *scheme_end = memmem(word.data, word.size, "://", 3);
    if (scheme_end)
        word = span_from(word, (size_t)(scheme_end - word.data) + 3);
    /* A password may hold an unescaped slash, and a path may hold an at sign. */
    for (size_t at = word.size; at-- > 0;) {
        if (word.data[at] != '@')
            continue;
        const char *fault = read_authority(span_from(word, at + 1), host);
        if (!fault || !memchr(word.data, '/', at))
            return fault;
    }
    return read_authority(word, host);
}
