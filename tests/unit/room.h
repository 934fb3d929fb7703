/* A room of simulated desktops, an origin with a few files, and clients that check all they get.
 * With TRACE set in the environment, it prints every message and every request to the origin. */
#pragma once

#include "sim/world.h"

enum {
    ROOM_DESKTOPS_MAX = 128,
    ROOM_FILES_MAX = 256,
    FILE_VERSIONS_MAX = 64,
    PAGE_CONNECTIONS = 6,
};

typedef enum {
    FILE_ORDINARY,
    FILE_NO_RANGES,
    FILE_WEAK_ETAG,
    FILE_NO_VALIDATORS,
    FILE_NO_LENGTH,
    FILE_PRIVATE,
    FILE_KINDS,
} FileKind;

/* Whom a body is made for, though no field of the response says so. */
typedef enum {
    AUDIENCE_ALL,
    AUDIENCE_COOKIE,
    AUDIENCE_AUTHORIZATION,
    AUDIENCE_NEW_SESSION, /* each desktop, with a Set-Cookie */
    AUDIENCES,
} Audience;

/* Which server of a farm answers. */
typedef enum {
    BALANCING_BY_DESKTOP,
    BALANCING_IN_TURN,
    BALANCING_AT_RANDOM,
    BALANCINGS,
} Balancing;

/* Last-Modified */
typedef enum {
    DATING_NONE,
    DATING_SHARED,
    DATING_BY_SERVER,
    DATINGS,
} Dating;

typedef struct {
    Id id;
    FileKind kind;
    int64_t size;
    int64_t lifetime; /* seconds */
    int64_t common;   /* how much all its versions begin alike */
    bool varies;      /* by Accept-Language */
    Audience audience;
    int servers; /* each with its own ETag for the same bytes */
    Balancing balancing;
    Dating dating;
    Digest digest;      /* in its URL, if it has a kind */
    int64_t signed_for; /* seconds: a URL is good for between once and twice that. 0 for ever */
    bool redirects;     /* only the target is signed, and anew for each request */
    bool has_liar;
    int64_t requests;
    int version;
    int64_t replaced_at[FILE_VERSIONS_MAX];
} File;

/* What a body depends on besides the version. Both are 0 for the one that everybody gets. */
typedef struct {
    uint64_t language;
    uint64_t user;
} Reading;

/* For a while its desktop must give nothing older, whatever its peers have missed. */
typedef struct {
    const File *file;
    int version;
    int64_t ended_at;
} Post;

/* The objects that a browser has yet to ask for. */
typedef struct {
    File *next;
    File *end;
} Page;

typedef struct {
    World *world;
    Desktop *desktops[ROOM_DESKTOPS_MAX];
    int64_t cache_sizes[ROOM_DESKTOPS_MAX];
    Post posts[ROOM_DESKTOPS_MAX]; /* the last of each desktop, unless it has restarted since */
    Page pages[ROOM_DESKTOPS_MAX];
    size_t desktop_count;
    File files[ROOM_FILES_MAX];
    size_t file_count;
    int64_t origin_faults; /* in a hundred responses */
    Desktop *hanging;      /* whose responses hang half way */
    int64_t frames[PEER_TYPE_LAST + 2];
    Text last_news;            /* the last INVALIDATE, as a frame */
    const char *cache_control; /* of the next requests */
    struct {
        const char *name;
        const char *value;
    } field; /* one more for them */
    List downloads;
    int download_count;
    size_t under_way;
    bool is_traced;
    uint8_t *scratch;
    const char *violation; /* the first */
} Room;

/* What a client asks for. Zeroed, it is a GET of the whole file. */
typedef struct {
    Extent parts[3];
    size_t part_count;
    bool resumes; /* with If-Range, after an earlier part from the first server */
    const char *language;
    const char *user;
    bool posts; /* which changes the file */
} Wish;

/* What has befallen a download. */
typedef struct {
    bool origin_failed; /* on a request in its name */
    bool file_changed;  /* from the version that it was being given */
    bool was_anonymous;
    bool was_lied_to; /* wrong bytes of a peer have reached the client */
    bool url_expired;
    bool could_not_keep; /* the file is larger than the cache, or the disk has failed */
} Mishaps;

typedef struct {
    Visit visit;
    List member;
    Room *room;
    File *file;
    int number; /* which its Referer tells the origin */
    const char *method;
    Fields fields;
    Reading reading;
    Page *page;
    char *location;
    Extents missing; /* of the parts that it has asked for */
    bool is_multipart;
    Text part_head;
    Extent range; /* the part that is arriving */
    int64_t position;
    uint64_t versions;        /* those that every byte so far fits */
    uint64_t public_versions; /* likewise, of the body that everybody gets */
    int least_version;
    int resumed_version;
    Mishaps mishaps;
    int status;
    bool from_peer;
    bool ended;
    bool whole;
    int64_t began_at;
    int64_t ended_at;
} Download;

/* Rates are bytes a second. */
Room *room_new(uint64_t seed, int64_t uplink_rate, int64_t origin_delay);
/* Its desktops have loops, and its origin has round trips (sim/state.h). */
Room *room_new_lifelike(uint64_t seed, int64_t uplink_rate, int64_t origin_delay);
void room_free(Room *room);
Desktop *room_add(Room *room, const NodeConfig *config, int64_t cache_size);
/* Adds desktops with the default settings, all linked to each other. */
void room_fill(Room *room, size_t count, int64_t lan_rate);
/* Adds a subnet of desktops. With a `server`, its first has that bootstrap address. */
void room_add_subnet(Room *room, size_t count, const NodeConfig *config, Desktop *server);
/* Adds a desktop, as yet with no link, whose copy of a file with a digest is wrong throughout. */
Desktop *room_add_liar(Room *room, File *file);
/* To be called when a desktop's disk fails or it turns anonymous-only. */
void room_note_troubles(Desktop *desktop);
void room_trace(const Room *room, const Desktop *desktop, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

File *room_publish(Room *room, FileKind kind, int64_t size);
/* Moves the file to a container registry's URL. From then on it never changes. */
void room_name_by_digest(Room *room, File *file);
void room_change(Room *room, File *file);
char *room_url(const Room *room, const File *file);

/* With `range` NULL, the whole file. */
Download *room_get(Room *room, Desktop *desktop, File *file, const Extent *range);
Download *room_ask(Room *room, Desktop *desktop, File *file, const Wish *wish);
/* Gets `count` files in order, PAGE_CONNECTIONS at a time. */
void room_open_page(Room *room, Desktop *desktop, File *first, size_t count);
/* Runs until the time, or with `until_done` until no download is left. Notes a livelock. */
void room_run(Room *room, int64_t duration, bool until_done);
bool download_is_intact(const Download *download);
/* Whether it has failed though a direct one would have finished, and no known limit applies. */
bool download_was_let_down(const Download *download);
/* Whether it had the version that the origin has now. */
bool download_is_current(const Download *download);
/* Gets the whole file, and lets gossip settle. NULL unless it came intact. */
const Download *room_fetch(Room *room, size_t desktop, File *file);
void ignore_purge(void *context, int64_t removed);
