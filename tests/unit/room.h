/* A room of simulated desktops, an origin with a few files, and clients that check all they get.
 * With TRACE set in the environment, it prints every message and every request to the origin. */
#pragma once

#include "sim/world.h"

enum {
    ROOM_DESKTOPS_MAX = 128,
    ROOM_FILES_MAX = 256,
    FILE_VERSIONS_MAX = 64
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

typedef struct {
    Id id;
    FileKind kind;
    int64_t size;
    int64_t lifetime; /* seconds */
    int64_t common;   /* how much all its versions begin alike */
    bool varies;      /* by Accept-Language */
    int version;
    int64_t replaced_at[FILE_VERSIONS_MAX];
} File;

typedef struct {
    World *world;
    Desktop *desktops[ROOM_DESKTOPS_MAX];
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
    size_t under_way;
    const char *violation; /* the first */
} Room;

typedef struct {
    Visit visit;
    List member;
    Room *room;
    File *file;
    Extent range;
    int64_t position;
    uint64_t versions; /* those that every byte so far fits */
    int status;
    bool from_peer;
    bool ended;
    bool whole;
    int64_t began_at;
    int64_t ended_at;
} Download;

/* Rates are bytes a second. */
Room *room_new(uint64_t seed, int64_t uplink_rate, int64_t origin_delay);
void room_free(Room *room);
Desktop *room_add(Room *room, const NodeConfig *config, int64_t cache_size);
/* Adds desktops with the default settings, all linked to each other. */
void room_fill(Room *room, size_t count, int64_t lan_rate);
/* Adds a subnet of desktops. With a `server`, its first has that bootstrap address. */
void room_add_subnet(Room *room, size_t count, const NodeConfig *config, Desktop *server);
File *room_publish(Room *room, FileKind kind, int64_t size);
void room_change(Room *room, File *file);
char *room_url(const Room *room, const File *file);

/* With `range` NULL, the whole file. */
Download *room_get(Room *room, Desktop *desktop, File *file, const Extent *range);
/* Runs until the time, or with `until_done` until no download is left. Notes a livelock. */
void room_run(Room *room, int64_t duration, bool until_done);
bool download_is_intact(const Download *download);
/* Whether it had the version that the origin has now. */
bool download_is_current(const Download *download);
/* Gets the whole file, and lets gossip settle. NULL unless it came intact. */
const Download *room_fetch(Room *room, size_t desktop, File *file);
void ignore_purge(void *context, int64_t removed);
