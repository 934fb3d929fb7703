/* cmocka, with what it needs included first, speaking TAP to meson. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#define TEST(name) static void name(void **state __attribute__((unused)))

static inline const void *asserted(const void *pointer) {
    assert_non_null(pointer);
    return pointer;
}

/* room_fetch, which must succeed. */
#define get(room, desktop, file) ((const Download *)asserted(room_fetch(room, desktop, file)))

/* The same in a language, which the room's later requests also ask for. */
#define get_in(room, desktop, file, language)                                                      \
    ((room)->field.name = "Accept-Language", (room)->field.value = (language),                     \
     get(room, desktop, file))

#define RUN_TESTS(...)                                                                             \
    int main(void) {                                                                               \
        const struct CMUnitTest tests[] = {__VA_ARGS__};                                           \
        cmocka_set_message_output(CM_OUTPUT_TAP);                                                  \
        return cmocka_run_group_tests(tests, NULL, NULL);                                          \
    }
