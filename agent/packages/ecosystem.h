/* What the agent knows of one package ecosystem, and the helpers that the ecosystems' files share.
 *
 * Each other file in this folder defines one constant Ecosystem, any member of which may be left
 * out. Its functions do no I/O and keep no state, so any thread may call them, and their input is
 * untrusted. Callers find an ecosystem through ecosystems.h. */
#pragma once

#include "base/digest.h"
#include "http/url.h"

/* A list that ends in NULL. NULL itself is the empty list. */
typedef const char *const *Words;
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* A path without its query matches if any one of these does. */
typedef struct {
    Words endings; /* in any letter case */
    Words folders; /* anywhere in the path, written with both slashes */
    Words names;   /* the whole last segment */
} PathRules;

/* Indexes: files that give the digests of other files */

typedef enum {
    INDEX_NONE,
    INDEX_WHOLE,
    INDEX_PATCH, /* after which the client's index differs from the one that the agent saw */
} IndexForm;

/* One pass over one index. The caller sets the first three members, and frees the texts. */
typedef struct {
    const char *base; /* what the listed names of this index's files begin with */
    void (*add)(void *context, Span name, const Digest *digest);
    void *context;
    Text rest;     /* what the reader keeps of earlier pieces */
    Text file;     /* the listed name of the entry being read */
    Digest digest; /* of that entry */
} IndexReading;

/* Indexes that a client keeps on disk, and may have fetched without the agent. */
typedef struct {
    const char *directory;
    /* The base of the index in that file, without a scheme, or NULL if the file is no index. The
     * caller frees it. */
    char *(*base_of)(const char *file_name);
} LocalIndexes;

/* Settings: where a client names its servers */

typedef struct HostSearch HostSearch;
typedef void HostReader(HostSearch *search, Span text);

/* What a HostReader may ask of its caller. */
struct HostSearch {
    /* `word` is a host or a URL, which may hold credentials. */
    void (*offer)(HostSearch *search, Span word);
    /* Gives `reader` another file that the settings refer to. */
    void (*follow)(HostSearch *search, const char *path, HostReader *reader);
    /* Tells the user that the text is not in the format that it should have. */
    void (*reject)(HostSearch *search, const char *format_name, int line);
};

typedef enum {
    PLACE_SYSTEM,      /* a pattern below / */
    PLACE_HOME,        /* a pattern below the user's home */
    PLACE_CONFIG,      /* a pattern below XDG_CONFIG_HOME */
    PLACE_PROJECT,     /* a file in the current directory */
    PLACE_BY_VARIABLE, /* a variable that names a file, or with /FILE after it a directory */
    PLACE_VARIABLE,    /* a variable that holds the setting */
    PLACE_DEFAULT,     /* the host that `tool` uses if it is installed; it needs no reader */
} PlaceKind;

typedef struct {
    const char *tool;
    PlaceKind kind;
    const char *where;
    HostReader *read_hosts;
} SettingsPlace;

/* A service whose files come from other hosts than the one that settings name. */
typedef struct {
    const char *name;
    Words hosts;
} Service;

/* What a client with its own list of authorities must be told. */
typedef struct {
    const char *proxy;         /* ADDRESS:PORT */
    const char *certificate;   /* the file of the agent's authority, or NULL */
    const char *system_bundle; /* the system's authorities with ours among them, or NULL */
} HttpsFacts;

typedef struct {
    /* What help calls its clients. Needed with `settings_places` or `write_advice`. */
    const char *name;

    /* Whether the path, which has no query, says what the body's digest is. */
    bool (*digest_in_path)(Span path, Digest *digest);
    /* Paths that get no guessed lifetime. */
    PathRules never_guess;
    /* Paths with no dot in their last segment at which a web page means a captive portal. */
    PathRules never_html;

    /* How the User-Agents begin of the clients that go by its indexes. */
    Words clients;
    /* Files that an index may list. */
    PathRules listed;
    /* Whether a client's request for anything else is for an index. If so `name` gets what all
     * forms of that index have in common, and `base` what the names that it lists begin with. */
    IndexForm (*index_at)(const Url *url, Text *name, Text *base);
    /* Gets an index in decompressed pieces, cut anywhere, and last an empty piece. It calls
     * index_end_entry for each file. */
    void (*read_index)(IndexReading *reading, Span piece);
    DigestKind digest_kind; /* of the digests in its indexes */
    LocalIndexes local_indexes;

    const SettingsPlace *settings_places; /* ends in a zeroed row */
    const Service *services;              /* ends in a zeroed row */
    /* Whole lines, for after `nearcache https enable`. */
    void (*write_advice)(const HttpsFacts *facts, Text *out);
    /* A sentence for after `nearcache https disable`. */
    const char *undo_advice;
    /* Its programs that see a new authority only after a restart. */
    const char *needs_restart;
} Ecosystem;

bool path_matches(Span path, const PathRules *rules);
/* Takes the last segment off the path, and returns it. */
Span path_cut_last(Span *path);
/* Unlike span_is, it minds letter case. */
bool segment_is(Span segment, const char *string);

/* How an index names a file: the normal URL without its query, and with escapes decoded. */
void index_write_listed_name(const Url *url, Text *out);
/* Adds the entry if it has both a file and a digest, and clears both. */
void index_end_entry(IndexReading *reading);
/* A `read_index` for text. Lines of INDEX_ITEM_SIZE_MAX or more are left out, and an empty line
 * follows the last. */
void index_read_lines(IndexReading *reading, Span piece,
                      void (*read_line)(IndexReading *reading, Span line));

/* Skips any separators, and takes what precedes the next one. Empty at the end. */
Span hosts_next_word(Span *rest, const char *separators);
bool hosts_is_comment(Span line);
/* Offers each https URL among the words, up to a comment. */
void hosts_offer_urls(HostSearch *search, Span text);
