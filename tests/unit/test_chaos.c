/* Random rooms under random faults. SEEDS=FIRST-LAST runs other seeds; a failure names its seed. */
#include "room.h"
#include "unit.h"

#include "base/number.h"

#include <stdio.h>

static int64_t below(Room *room, int64_t bound) {
    return world_below(room->world, bound);
}

static bool one_in(Room *room, int64_t count) {
    return below(room, count) == 0;
}

static Desktop *any_desktop(Room *room) {
    return room->desktops[below(room, (int64_t)room->desktop_count)];
}

typedef enum {
    SHAPE_CHAIN,
    SHAPE_SUBNET,
    SHAPE_CAMPUS
} Shape;

enum {
    SUBNETS = 3
};

static void link_up(Room *room, Desktop *desktop, Shape shape) {
    for (size_t i = 0; i < room->desktop_count; i++) {
        Desktop *other = room->desktops[i];
        bool fits = shape == SHAPE_CHAIN
                        ? i + 1 == desktop->number || i == desktop->number + 1
                        : shape == SHAPE_SUBNET || i % SUBNETS == desktop->number % SUBNETS;
        if (other != desktop && other->node && fits && !desktops_are_linked(desktop, other))
            desktops_link(desktop, other, shape == SHAPE_CHAIN ? LINK_NAMED : LINK_DISCOVERED);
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

static Room *furnish(uint64_t seed, Shape shape, bool with_disk_faults) {
    static const Key group = {{1}};
    static const int64_t sizes[] = {0, 1, 10000, 100000, 300000, 1100000, 5000000, 14000000};
    /* The large ones take most of the time. */
    int64_t size_count = (int64_t)COUNT_OF(sizes) - (seed % 7 != 0) - (seed % 21 != 0);
    Room *room = room_new(seed, seed % 3 ? 5 * MIB : 50 * MIB, (int64_t)(seed % 4) * 10);
    room->world->config.lan_delay = one_in(room, 4) ? below(room, 30) : 1;
    LookupScheme usual = one_in(room, 4) ? LOOKUP_AUTO : (LookupScheme)below(room, LOOKUP_ADC + 1);
    room->world->group = usual == LOOKUP_ADC || one_in(room, 8) ? &group : NULL;
    for (int64_t count = 2 + below(room, 5) + (shape == SHAPE_CAMPUS ? 2 : 0); count > 0; count--) {
        NodeConfig config = node_config_default();
        draw_lookup(room, usual, &config);
        config.uploads_max = one_in(room, 4) ? below(room, 3) : config.uploads_max;
        config.upload_rate_max = one_in(room, 8) ? MIB : 0;
        config.memory_size = one_in(room, 3) ? 0 : config.memory_size;
        config.object_size_max = with_disk_faults && one_in(room, 5) ? MIB : config.object_size_max;
        Desktop *desktop =
            room_add(room, &config, with_disk_faults && one_in(room, 3) ? 6 * MIB : ENDLESS);
        desktop->lan_rate = one_in(room, 6) ? MIB / 2 : 100 * MIB;
        desktop->store_delay = one_in(room, 6) ? 60 : below(room, 2);
        desktop->clock_offset = one_in(room, 6) ? below(room, 10 * HOUR) - 5 * HOUR : 0;
        desktop->is_walled = one_in(room, 6);
        link_up(room, desktop, shape);
        if (shape == SHAPE_CAMPUS)
            desktop_set_bootstrap(desktop, room->desktops[0]);
    }
    room_run(room, shape == SHAPE_CAMPUS ? below(room, 8 * SECOND) : 0, false);
    for (int64_t count = 1 + below(room, 3); count > 0; count--) {
        File *file =
            room_publish(room, one_in(room, 2) ? FILE_ORDINARY : (FileKind)below(room, FILE_KINDS),
                         sizes[below(room, size_count)]);
        file->lifetime = one_in(room, 2) ? 3600 : 1 + below(room, 3);
        file->common = one_in(room, 2) ? 0 : below(room, file->size / 2 + 1);
    }
    return room;
}

static void ask(Room *room, Desktop *desktop, File *file) {
    Extent range = {below(room, file->size + 1), 0};
    range.end =
        one_in(room, 2) ? file->size : range.start + below(room, file->size - range.start + 1);
    bool partial = range.start < range.end && one_in(room, 3);
    Download *download = room_get(room, desktop, file, partial ? &range : NULL);
    download->visit.read_rate = one_in(room, 5) ? 2 * MIB : 0;
}

/* What a user must never notice. */
static void upset_lan(Room *room, Desktop *desktop, Shape shape) {
    switch (below(room, 6)) {
    case 0:
        desktop_stop(desktop);
        desktop_start(desktop);
        link_up(room, desktop, shape);
        break;
    case 1:
        desktop_set_cut_off(desktop, !desktop->cut_off);
        break;
    case 2:
        desktop_unlink(desktop, any_desktop(room));
        break;
    case 3:
        node_set_paused(desktop->node, !node_status(desktop->node).paused);
        break;
    case 4:
        if (!list_is_empty(&desktop->visits))
            visit_abort(LIST_FIRST(&desktop->visits, Visit, member));
        break;
    default:
        link_up(room, desktop, shape);
    }
}

/* What may cost a client its download, but never give it a wrong one. */
static void upset_more(Room *room, Desktop *desktop, File *file) {
    switch (below(room, 7)) {
    case 0:
        node_set_anonymous_only(desktop->node, !node_status(desktop->node).anonymous_only);
        break;
    case 1:
        desktop->store_fails = !desktop->store_fails;
        break;
    case 2:
        node_purge(desktop->node, NULL, ignore_purge, NULL);
        break;
    case 3:
        room->origin_faults = below(room, 40);
        break;
    default:
        room_change(room, file);
    }
}

static const char *play(uint64_t seed, bool is_harsh) {
    Shape shape = seed % 5 == 0 ? SHAPE_CHAIN : seed % 5 < 3 ? SHAPE_SUBNET : SHAPE_CAMPUS;
    Room *room = furnish(seed, shape, is_harsh);
    for (int step = 0; step < 30; step++) {
        room_run(room, one_in(room, 3) ? below(room, 1500) : below(room, 30), false);
        Desktop *desktop = any_desktop(room);
        File *file = &room->files[below(room, (int64_t)room->file_count)];
        int64_t action = below(room, 10);
        if (action < 5)
            ask(room, desktop, file);
        for (size_t i = 0; action == 5 && i < room->desktop_count; i++)
            room_get(room, room->desktops[i], file, NULL);
        if (action == 6 || action == 7)
            upset_lan(room, desktop, shape);
        if (action > 7 && is_harsh)
            upset_more(room, desktop, file);
    }
    room_run(room, HOUR, true);
    const char *violation = room->under_way ? "a request never ended" : room->violation;
    LIST_EACH (download, &room->downloads, Download, member) {
        if (!is_harsh && !violation && !download->visit.left && !download_is_intact(download))
            violation = "a download failed, though the origin was sound";
    }
    room_free(room);
    return violation;
}

/* Odd seeds are harsh, and even ones trouble only the LAN. */
static void play_seeds(bool is_harsh) {
    Span seeds = span_of(getenv("SEEDS") ? getenv("SEEDS") : "1-300");
    int64_t first = span_number(span_cut(&seeds, '-'), ENDLESS);
    int64_t last = max64(first, span_number(seeds, ENDLESS));
    int failures = 0;
    for (int64_t seed = first; seed <= last; seed++) {
        const char *violation = seed % 2 == is_harsh ? play((uint64_t)seed / 2, is_harsh) : NULL;
        if (violation)
            print_error("seed %lld: %s\n", (long long)seed, violation);
        failures += violation != NULL;
    }
    assert_int_equal(failures, 0);
}

TEST(no_trouble_on_the_lan_costs_a_download) {
    play_seeds(false);
}

TEST(no_trouble_at_all_gives_a_wrong_body_or_a_request_that_never_ends) {
    play_seeds(true);
}

TEST(an_origin_that_breaks_off_just_before_the_head_goes_out_ends_the_request) {
    assert_null(play(1393 / 2, true));
}

RUN_TESTS(
    cmocka_unit_test(no_trouble_on_the_lan_costs_a_download),
    cmocka_unit_test(no_trouble_at_all_gives_a_wrong_body_or_a_request_that_never_ends),
    cmocka_unit_test(an_origin_that_breaks_off_just_before_the_head_goes_out_ends_the_request))
