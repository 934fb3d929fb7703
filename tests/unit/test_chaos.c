/* Random rooms under random faults. SEEDS=FIRST-LAST runs other seeds; a failure names its seed. */
#include "room.h"
#include "unit.h"

#include "base/number.h"
#include "sim/uplink.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

typedef enum {
    SHAPE_CHAIN,
    SHAPE_SUBNET,
    SHAPE_CAMPUS
} Shape;

enum {
    SUBNETS = 3,
    STEPS = 20,
    SMALL_PAGE_OBJECTS = 4,
};

/* A room in trouble. */
typedef struct {
    Room *room;
    Shape shape;
    bool is_harsh;     /* disks and origins fail too, and files change */
    size_t user_count; /* the desktops that have clients come first */
    size_t file_count; /* and so do the files that are not the page's */
} Play;

static int64_t below(Room *room, int64_t bound) {
    return world_below(room->world, bound);
}

static bool one_in(Room *room, int64_t count) {
    return below(room, count) == 0;
}

#define ANY_OF(room, array) (array)[below(room, (int64_t)COUNT_OF(array))]

static Desktop *any_desktop(Room *room) {
    return room->desktops[below(room, (int64_t)room->desktop_count)];
}

static bool are_neighbours(Shape shape, size_t a, size_t b) {
    if (shape == SHAPE_CHAIN)
        return a + 1 == b || b + 1 == a;
    return a != b && (shape == SHAPE_SUBNET || a % SUBNETS == b % SUBNETS);
}

static void link_up(const Play *play, Desktop *desktop) {
    Room *room = play->room;
    for (size_t i = 0; i < room->desktop_count; i++) {
        Desktop *other = room->desktops[i];
        if (!are_neighbours(play->shape, i, desktop->number) || desktops_are_linked(desktop, other))
            continue;
        desktops_link(desktop, other, play->shape == SHAPE_CHAIN ? LINK_NAMED : LINK_DISCOVERED);
        int64_t delay = one_in(room, 6) ? below(room, 60) : 0;
        desktops_shape_link(desktop, other, delay,
                            one_in(room, 8) ? 100 * KIB << below(room, 7) : 0);
    }
}

/* Mostly the room's own scheme, and now and then another. */
static void draw_lookup(Room *room, LookupScheme usual, NodeConfig *config) {
    config->overlay.lookup = one_in(room, 4) ? (LookupScheme)below(room, LOOKUP_ADC + 1) : usual;
    config->fetch_for_peers = config->overlay.lookup == LOOKUP_ADC;
    config->adc_hashes = one_in(room, 4);
    config->overlay.neighbours.count = one_in(room, 4) ? below(room, 3) : -1;
    config->overlay.neighbours.policy = (NeighbourPolicy)below(room, NEIGHBOURS_STATIC + 1);
    config->coherency =
        one_in(room, 4) ? (Coherency)below(room, COHERENCY_ADAPTIVE + 1) : config->coherency;
}

static void add_desktop(Play *play, LookupScheme usual) {
    Room *room = play->room;
    int64_t most_of_a_file = room->files[0].size * 2 / 3;
    NodeConfig config = node_config_default();
    draw_lookup(room, usual, &config);
    config.uploads_max = one_in(room, 4) ? below(room, 3) : config.uploads_max;
    config.upload_rate_max = one_in(room, 8) ? MIB : 0;
    config.memory_size = one_in(room, 3) ? 0 : config.memory_size;
    config.object_size_max = one_in(room, 8) ? most_of_a_file : config.object_size_max;
    config.preference = one_in(room, 4) ? PREFER_UPLINK : PREFER_SPEED;
    Desktop *desktop = room_add(room, &config, one_in(room, 5) ? most_of_a_file : ENDLESS);
    desktop->lan_rate = one_in(room, 6) ? MIB / 2 : 100 * MIB;
    desktop->store_delay = one_in(room, 6) ? 60 : below(room, 2);
    desktop->turn_time = one_in(room, 3) ? below(room, 20) : 0;
    desktop->clock_offset = one_in(room, 6) ? below(room, 10 * HOUR) - 5 * HOUR : 0;
    desktop->is_walled = one_in(room, 6);
    link_up(play, desktop);
    if (play->shape == SHAPE_CAMPUS)
        desktop_set_bootstrap(desktop, room->desktops[0]);
    play->user_count++;
}

/* The large ones take most of the time. They outgrow what a fill reads ahead and keeps in memory.
 */
static int64_t draw_size(Room *room) {
    static const int64_t sizes[] = {0, 1, 10000, 10000, 70000, 100000, 100000, 200000, 400000};
    if (one_in(room, 300))
        return 14000000;
    if (one_in(room, 100))
        return 5000000;
    return one_in(room, 20) ? 1100000 : ANY_OF(room, sizes);
}

static void add_file(Room *room) {
    bool has_digest = one_in(room, 4);
    FileKind kind = (FileKind)below(room, has_digest ? FILE_PRIVATE : FILE_KINDS);
    kind = one_in(room, 2) ? FILE_ORDINARY : kind;
    File *file = room_publish(room, kind, draw_size(room));
    file->lifetime = one_in(room, 2) ? 3600 : 1 + below(room, 3);
    file->common = one_in(room, 2) ? 0 : below(room, file->size / 2 + 1);
    file->servers = one_in(room, 4) ? 2 + (int)below(room, 3) : 1;
    file->balancing = (Balancing)below(room, BALANCINGS);
    file->dating = (Dating)below(room, DATINGS);
    file->signed_for = one_in(room, has_digest ? 2 : 6) ? 3 + below(room, 3) : 0;
    if (has_digest) {
        file->redirects = file->signed_for && !one_in(room, 4);
        room_name_by_digest(room, file);
        return;
    }
    file->varies = one_in(room, 5);
    file->audience = one_in(room, 4) ? (Audience)below(room, AUDIENCES) : AUDIENCE_ALL;
}

static File *publish_page(Room *room, size_t count) {
    File *first = &room->files[room->file_count];
    for (size_t i = 0; i < count; i++)
        room_publish(room, FILE_ORDINARY, KIB + below(room, 20 * KIB));
    return first;
}

static void trace_setting(const Play *play) {
    const Room *room = play->room;
    for (size_t i = 0; i < room->desktop_count; i++) {
        const Desktop *desktop = room->desktops[i];
        room_trace(room, desktop,
                   "has cache %lld, objects to %lld, disk delay %lld, lookup %d, preference %d",
                   (long long)room->cache_sizes[i], (long long)desktop->config.object_size_max,
                   (long long)desktop->store_delay, desktop->config.overlay.lookup,
                   desktop->config.preference);
    }
    for (const File *file = room->files; file < room->files + play->file_count; file++)
        room_trace(room, room->desktops[0],
                   "sees file %d: kind %d, %lld bytes, lifetime %lld, varies %d, audience %d, "
                   "%d servers, dating %d, liar %d",
                   (int)(file - room->files), file->kind, (long long)file->size,
                   (long long)file->lifetime, file->varies, file->audience, file->servers,
                   file->dating, file->has_liar);
}

static Play furnish(uint64_t seed) {
    static const Key group = {{1}};
    static const int64_t uplink_rates[] = {MIB / 16, MIB / 4, MIB, 5 * MIB, 50 * MIB};
    static const int64_t origin_delays[] = {0, 10, 10, 30, 150};
    static const Shape shapes[] = {SHAPE_CHAIN, SHAPE_SUBNET, SHAPE_SUBNET, SHAPE_CAMPUS};
    Room *room = room_new_lifelike(seed, 0, 0);
    WorldConfig *config = &room->world->config;
    Play play = {room, ANY_OF(room, shapes), .is_harsh = seed % 2};
    config->has_loops = !one_in(room, 8);
    config->origin_delay = ANY_OF(room, origin_delays);
    config->lan_delay = one_in(room, 4) ? below(room, 30) : 1;
    for (int64_t count = 1 + below(room, 3); count > 0; count--)
        add_file(room);
    play.file_count = room->file_count;
    publish_page(room, SMALL_PAGE_OBJECTS);
    config->uplink_rate = max64(ANY_OF(room, uplink_rates), room->files[0].size / 8);
    LookupScheme usual = one_in(room, 4) ? LOOKUP_AUTO : (LookupScheme)below(room, LOOKUP_ADC + 1);
    room->world->group = usual == LOOKUP_ADC || one_in(room, 8) ? &group : NULL;
    for (int64_t count = 2 + below(room, 5) + (play.shape == SHAPE_CAMPUS ? 2 : 0); count > 0;
         count--)
        add_desktop(&play, usual);
    File *first = room->files;
    if (first->digest.kind && first->size && one_in(room, 2))
        link_up(&play, room_add_liar(room, first));
    for (size_t i = 0; !config->has_loops && i < room->desktop_count; i++)
        room->desktops[i]->turn_time = 0;
    room_run(room, play.shape == SHAPE_CAMPUS ? below(room, 8 * SECOND) : 0, false);
    trace_setting(&play);
    return play;
}

/* A desktop has one browser, and so one set of cookies. */
static Wish draw_identity(Room *room, const Desktop *desktop, const File *file) {
    static const char *const languages[] = {NULL, "de", "fr"};
    static const char *const users[] = {NULL, "ann", "bob"};
    const char *language = ANY_OF(room, languages);
    const char *user = file->audience == AUDIENCE_COOKIE ? users[desktop->number % COUNT_OF(users)]
                                                         : ANY_OF(room, users);
    return (Wish){.language = language, .user = user};
}

static void draw_parts(Room *room, const File *file, Wish *wish) {
    size_t count = one_in(room, 4) ? COUNT_OF(wish->parts) : 1;
    for (int64_t from = 0; wish->part_count < count && from < file->size;) {
        Extent part = {from + below(room, (file->size - from) / (int64_t)count + 1), file->size};
        if (part.start == file->size)
            return;
        if (count > 1 || one_in(room, 2))
            part.end =
                part.start + 1 + below(room, (file->size - part.start - 1) / (int64_t)count + 1);
        wish->parts[wish->part_count++] = part;
        from = part.end + 1;
    }
    wish->resumes = count == 1 && one_in(room, 3);
}

static void ask(Room *room, Desktop *desktop, File *file, bool seeks) {
    Wish wish = draw_identity(room, desktop, file);
    if (seeks)
        draw_parts(room, file, &wish);
    Download *download = room_ask(room, desktop, file, &wish);
    download->visit.read_rate = one_in(room, 5) ? max64(file->size, 10 * KIB) : 0;
}

static void ask_all(const Play *play, File *file) {
    Room *room = play->room;
    bool opens_page = one_in(room, 6);
    for (size_t i = 0; i < play->user_count; i++) {
        Wish wish = draw_identity(room, room->desktops[i], file);
        if (opens_page)
            room_open_page(room, room->desktops[i], room->files + play->file_count,
                           SMALL_PAGE_OBJECTS);
        else
            room_ask(room, room->desktops[i], file, &wish);
    }
}

/* A user pauses, cancels or seeks. */
static void fidget(Room *room, Desktop *desktop) {
    Download *download = LIST_FIRST(&desktop->visits, Download, visit.member);
    if (!download)
        return;
    int64_t choice = below(room, 3);
    if (choice == 0) {
        download->visit.paused_until =
            room->world->now + below(room, one_in(room, 3) ? MINUTE : 3 * SECOND);
        room_trace(room, desktop, "pauses download %d until %lld", download->number,
                   (long long)download->visit.paused_until);
        return;
    }
    visit_abort(&download->visit);
    if (choice == 1)
        ask(room, desktop, download->file, true);
}

/* What a user must never notice. */
static void upset_lan(const Play *play, Desktop *desktop) {
    Room *room = play->room;
    switch (below(room, 8)) {
    case 0:
        room_trace(room, desktop, "restarts");
        desktop_stop(desktop);
        desktop_start(desktop);
        room->posts[desktop->number] = (Post){0};
        link_up(play, desktop);
        break;
    case 1:
        room_trace(room, desktop, desktop->cut_off ? "is back" : "is cut off");
        desktop_set_cut_off(desktop, !desktop->cut_off);
        break;
    case 2:
        room_trace(room, desktop, "loses a link");
        desktop_unlink(desktop, any_desktop(room));
        break;
    case 3:
        room_trace(room, desktop, "switches sharing");
        node_set_paused(desktop->node, !node_status(desktop->node).paused);
        break;
    case 4:
        room_trace(room, desktop, "is starved");
        if (room->world->config.has_loops)
            process_starve(desktop, below(room, 1500));
        break;
    case 5:
        desktop->next_read_delay = below(room, one_in(room, 8) ? MINUTE : 4 * SECOND);
        room_trace(room, desktop, "will take %lld over a read",
                   (long long)desktop->next_read_delay);
        break;
    case 6:
        desktop->lan_rate = one_in(room, 2) ? MIB / 4 : 100 * MIB;
        room_trace(room, desktop, "now sends %lld a second", (long long)desktop->lan_rate);
        break;
    default:
        link_up(play, desktop);
    }
}

/* What may cost a client its download, but never give it a wrong one. */
static void upset_more(Room *room, Desktop *desktop, File *file) {
    switch (below(room, 7)) {
    case 0:
        room_trace(room, desktop, "switches anonymous-only");
        node_set_anonymous_only(desktop->node, !node_status(desktop->node).anonymous_only);
        break;
    case 1:
        desktop->store_fails = !desktop->store_fails;
        room_trace(room, desktop, desktop->store_fails ? "has a failing disk" : "has a sound disk");
        break;
    case 2:
        room_trace(room, desktop, "purges its cache");
        node_purge(desktop->node, NULL, ignore_purge, NULL);
        break;
    case 3:
        room->origin_faults = below(room, 40);
        break;
    case 4:
        if (!file->digest.kind && !file->signed_for)
            room_ask(room, desktop, file, &(Wish){.posts = true});
        break;
    default:
        room_trace(room, desktop, "sees file %d change", (int)(file - room->files));
        room_change(room, file);
    }
    room_note_troubles(desktop);
}

static void take_step(const Play *play) {
    Room *room = play->room;
    room_run(room, one_in(room, 3) ? below(room, 1500) : below(room, 30), false);
    Desktop *desktop = room->desktops[below(room, (int64_t)play->user_count)];
    File *file = &room->files[below(room, (int64_t)play->file_count)];
    int64_t action = below(room, 14);
    if (action < 5)
        ask(room, desktop, file, one_in(room, 3));
    else if (action < 6)
        ask_all(play, file);
    else if (action < 9)
        fidget(room, desktop);
    else if (action < 12)
        upset_lan(play, any_desktop(room));
    else if (play->is_harsh)
        upset_more(room, desktop, file);
}

/* Lets every download end. Returns what is wrong, or NULL. */
static const char *finish(Room *room) {
    static char message[100];
    room_run(room, 2 * HOUR, true);
    if (room->under_way)
        return "a request never ended";
    if (room->violation)
        return room->violation;
    LIST_EACH (download, &room->downloads, Download, member) {
        if (download_was_let_down(download)) {
            snprintf(message, sizeof message,
                     "download %d failed with status %d, and direct would have finished",
                     download->number, download->status);
            return message;
        }
    }
    return NULL;
}

static const char *play_troubled(uint64_t seed) {
    Play play = furnish(seed);
    for (int step = 0; step < STEPS; step++)
        take_step(&play);
    const char *violation = finish(play.room);
    room_free(play.room);
    return violation;
}

/* One subnet of sound desktops, whose LAN is quicker than their uplink. */
static Room *furnish_healthy(uint64_t seed) {
    static const int64_t origin_delays[] = {10, 10, 30, 50, 150};
    static const int64_t lan_delays[] = {0, 1, 1, 3, 15};
    Room *room = room_new_lifelike(seed, 0, 0);
    WorldConfig *config = &room->world->config;
    config->uplink_rate = MIB / 2 << below(room, 2);
    config->origin_delay = ANY_OF(room, origin_delays);
    config->lan_delay = ANY_OF(room, lan_delays);
    NodeConfig settings = node_config_default();
    settings.preference = one_in(room, 3) ? PREFER_UPLINK : PREFER_SPEED;
    room_add_subnet(room, 2 + (size_t)below(room, one_in(room, 12) ? 7 : 2), &settings, NULL);
    for (size_t i = 0; i < room->desktop_count; i++) {
        room->desktops[i]->lan_rate = one_in(room, 2) ? 12 * MIB : 100 * MIB;
        room->desktops[i]->turn_time = below(room, 4);
        room->desktops[i]->store_delay = below(room, 2);
    }
    room_run(room, 200 + below(room, one_in(room, 4) ? 5 * SECOND : 100), false);
    room_trace(room, room->desktops[0],
               "is one of %zu: uplink %lld, origin delay %lld, LAN delay %lld, preference %d",
               room->desktop_count, (long long)config->uplink_rate, (long long)config->origin_delay,
               (long long)config->lan_delay, settings.preference);
    return room;
}

/* Has every desktop ask for the files at about the same time. Returns what is wrong, or NULL. */
static const char *gather(Room *room, File *first, size_t count, int64_t bound) {
    static const int64_t spreads[] = {1, 1, 10, 100, 500};
    static char message[100];
    int64_t spread = ANY_OF(room, spreads);
    int64_t before = room->world->uplink_bytes;
    for (size_t i = 0; i < room->desktop_count; i++) {
        room_open_page(room, room->desktops[i], first, count);
        room_run(room, below(room, spread), false);
    }
    const char *violation = finish(room);
    room_run(room, SECOND, false);
    int64_t pulled = room->world->uplink_bytes - before;
    if (violation || pulled <= bound)
        return violation;
    snprintf(message, sizeof message, "a %s pulled %lld bytes, and its bound is %lld",
             count > 1 ? "page" : "crowd", (long long)pulled, (long long)bound);
    return message;
}

/* Only a trial tells a slow uplink from a slow server. Where enough is at stake, the deputy makes
 * one, and has half the uplink until it is past its slow start and has been measured. */
static int64_t cost_of_trial(const Room *room, const File *file) {
    const WorldConfig *config = &room->world->config;
    int64_t round_trip = 2 * config->origin_delay;
    int64_t early_rate = min64(config->uplink_rate, 2 * ORIGIN_WINDOW_FIRST * SECOND / round_trip);
    bool is_long = file->size * SECOND / early_rate >= TAKEOVER_WORTH;
    if (!is_long && file->kind != FILE_NO_LENGTH)
        return 0;
    int64_t time = (SLOW_START_TRIPS + 1) * round_trip + SAMPLE_TIME;
    return config->uplink_rate / 2 * time / SECOND;
}

static const char *gather_on_file(Room *room) {
    FileKind kind = (FileKind)below(room, FILE_PRIVATE);
    File *file =
        room_publish(room, kind, 200 * KIB + below(room, one_in(room, 20) ? 3 * MIB : 50 * KIB));
    file->dating = (Dating)below(room, DATINGS);
    file->servers = one_in(room, 6) ? 2 : 1;
    if (one_in(room, 5))
        room_name_by_digest(room, file);
    room_trace(room, room->desktops[0], "sees kind %d, %lld bytes, %d servers, dating %d", kind,
               (long long)file->size, file->servers, file->dating);
    /* A known limit: nothing tells a cold crowd that two servers have the same bytes. */
    int64_t copies = file->digest.kind ? 1 : file->servers;
    /* All may fetch for the two round trips that they take to agree, and what is in flight then
     * cannot be called back. */
    const WorldConfig *config = &room->world->config;
    int64_t in_flight = (int64_t)(room->desktop_count - 1) * RACE_LEAD +
                        4 * config->lan_delay * config->uplink_rate / SECOND / 2;
    return gather(room, file, 1,
                  copies * file->size + file->size / 20 + in_flight + cost_of_trial(room, file));
}

static const char *gather_on_page(Room *room) {
    size_t count = one_in(room, 25) ? 60 : 2 * PAGE_CONNECTIONS;
    File *first = publish_page(room, count);
    int64_t bound = 0;
    /* Each desktop asks for the first few before it can know that it has company. */
    for (size_t i = 0; i < count; i++)
        bound += i < PAGE_CONNECTIONS ? first[i].size * (int64_t)room->desktop_count
                                      : first[i].size * 6 / 5;
    return gather(room, first, count, bound);
}

static const char *play_healthy(uint64_t seed) {
    Room *room = furnish_healthy(seed);
    const char *violation = gather_on_file(room);
    if (!violation)
        violation = gather_on_page(room);
    room_free(room);
    return violation;
}

static char last_words[40];

static void on_abort(int number) {
    (void)number;
    if (write(STDERR_FILENO, last_words, strlen(last_words)) < 0)
        _exit(1);
}

static void play_seeds(const char *(*play)(uint64_t seed)) {
    Span seeds = span_of(getenv("SEEDS") ? getenv("SEEDS") : "1-300");
    int64_t first = span_number(span_cut(&seeds, '-'), ENDLESS);
    int64_t last = max64(first, span_number(seeds, ENDLESS));
    int failures = 0;
    signal(SIGABRT, on_abort);
    for (int64_t seed = first; seed <= last; seed++) {
        snprintf(last_words, sizeof last_words, "seed %lld: aborted\n", (long long)seed);
        const char *violation = play((uint64_t)seed);
        if (violation)
            print_error("seed %lld: %s\n", (long long)seed, violation);
        failures += violation != NULL;
    }
    assert_int_equal(failures, 0);
}

/* Each has shown a fault in the agent, and is too rare for the first few hundred. */
TEST(seeds_that_once_failed_pass) {
    static const uint64_t troubled[] = {398,   1349,  1411,  2451,  3519,  4881,  5136,  5349, 9747,
                                        10271, 10672, 12225, 14401, 18548, 19608, 19843, 50995};
    static const uint64_t healthy[] = {804, 1200, 1609};
    for (size_t i = 0; i < COUNT_OF(troubled); i++)
        assert_string_equal(span_of(play_troubled(troubled[i])).data, "");
    for (size_t i = 0; i < COUNT_OF(healthy); i++)
        assert_string_equal(span_of(play_healthy(healthy[i])).data, "");
}

/* Even seeds trouble only the LAN and the clients. */
TEST(in_any_trouble_every_body_is_right_and_what_direct_would_have_finished_finishes) {
    play_seeds(play_troubled);
}

TEST(a_healthy_room_stays_within_its_uplink_bound) {
    play_seeds(play_healthy);
}

RUN_TESTS(cmocka_unit_test(
              in_any_trouble_every_body_is_right_and_what_direct_would_have_finished_finishes),
          cmocka_unit_test(a_healthy_room_stays_within_its_uplink_bound),
          cmocka_unit_test(seeds_that_once_failed_pass))
