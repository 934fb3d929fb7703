#include "packages/ecosystem.h"

#include "base/limits.h"

bool path_matches(Span path, const PathRules *rules) {
    for (Words ending = rules->endings; ending && *ending; ending++) {
        if (span_ends(path, *ending))
            return true;
    }
    for (Words folder = rules->folders; folder && *folder; folder++) {
        if (memmem(path.data, path.size, *folder, strlen(*folder)))
            return true;
    }
    for (Words name = rules->names; name && *name; name++) {
        Span rest = path;
        if (segment_is(path_cut_last(&rest), *name))
            return true;
    }
    return false;
}

Span path_cut_last(Span *path) {
    const char *slash = path->size ? memrchr(path->data, '/', path->size) : NULL;
    Span last = span_from(*path, slash ? (size_t)(slash - path->data) + 1 : 0);
    path->size = slash ? (size_t)(slash - path->data) : 0;
    return last;
}

bool segment_is(Span segment, const char *string) {
    return span_equal(segment, span_of(string));
}

void index_write_listed_name(const Url *url, Text *out) {
    Url bare = *url;
    bare.path = url_bare_path(url);
    Text normal = {0};
    url_write_normal(&bare, &normal);
    url_write_decoded(text_span(&normal), out);
    text_deinit(&normal);
}

void index_end_entry(IndexReading *reading) {
    if (reading->file.size && reading->digest.kind)
        reading->add(reading->context, text_span(&reading->file), &reading->digest);
    text_truncate(&reading->file, 0);
    reading->digest.kind = DIGEST_NONE;
}

void index_read_lines(IndexReading *reading, Span piece,
                      void (*read_line)(IndexReading *reading, Span line)) {
    if (!piece.size)
        piece = span_of("\n\n");
    while (span_has(piece, '\n')) {
        Span line = span_cut(&piece, '\n');
        if (reading->rest.size) {
            text_add_span(&reading->rest, line);
            line = text_span(&reading->rest);
        }
        if (line.size < INDEX_ITEM_SIZE_MAX)
            read_line(reading, line);
        text_truncate(&reading->rest, 0);
    }
    if (reading->rest.size < INDEX_ITEM_SIZE_MAX)
        text_add_span(&reading->rest, piece);
}

Span hosts_next_word(Span *rest, const char *separators) {
    while (rest->size && strchr(separators, rest->data[0]))
        *rest = span_from(*rest, 1);
    Span word = {rest->data, 0};
    while (word.size < rest->size && !strchr(separators, word.data[word.size]))
        word.size++;
    *rest = span_from(*rest, word.size);
    return word;
}

bool hosts_is_comment(Span line) {
    return span_starts(span_trim(line), "#") || span_starts(span_trim(line), ";");
}

void hosts_offer_urls(HostSearch *search, Span text) {
    for (Span word; (word = hosts_next_word(&text, " \t\n")).size && !span_starts(word, "#");) {
        word = span_from(word, strchr("\"'", word.data[0]) != NULL);
        if (span_starts(word, "https://"))
            search->offer(search, word);
    }
}
