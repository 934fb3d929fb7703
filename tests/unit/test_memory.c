/* What the memory tier keeps. */
#include "room.h"
#include "unit.h"

#include "node/object/entry.h"

enum {
    FILES = 100
};

static bool is_in_memory(const Room *room, const File *file) {
    return table_find(&room->desktops[0]->node->entries, &file->id);
}

/* A desktop that has just started, whose store holds five times what its memory can. */
static Room *room_with_a_store(void) {
    Room *room = room_new(1, 5000000, 1);
    NodeConfig config = node_config_default();
    config.memory_size = 200 * KIB;
    Desktop *desktop = room_add(room, &config, 100 * MIB);
    for (size_t i = 0; i < FILES; i++)
        assert_non_null(room_fetch(room, 0, room_publish(room, FILE_ORDINARY, 10 * KIB)));
    desktop_stop(desktop);
    desktop_start(desktop);
    return room;
}

static void read_from(Room *room, size_t first) {
    for (size_t i = first; i < FILES; i++)
        assert_non_null(room_fetch(room, 0, &room->files[i]));
    assert_int_equal(room->world->origin_requests, FILES);
}

TEST(one_pass_over_the_store_leaves_a_full_tier_as_it_is) {
    Room *room = room_with_a_store();
    read_from(room, 0);
    assert_true(is_in_memory(room, &room->files[0]));
    assert_false(is_in_memory(room, &room->files[FILES - 1]));
    room_free(room);
}

TEST(a_second_read_lets_an_object_into_a_full_tier) {
    Room *room = room_with_a_store();
    read_from(room, 0);
    read_from(room, FILES - 1);
    assert_true(is_in_memory(room, &room->files[FILES - 1]));
    assert_false(is_in_memory(room, &room->files[0]));
    room_free(room);
}

RUN_TESTS(cmocka_unit_test(one_pass_over_the_store_leaves_a_full_tier_as_it_is),
          cmocka_unit_test(a_second_read_lets_an_object_into_a_full_tier))
