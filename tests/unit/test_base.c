#include "unit.h"

#include "base/crypto.h"
#include "base/extents.h"
#include "base/limits.h"
#include "base/quantity.h"
#include "base/text.h"
#include "sim/world.h"

TEST(extents_agree_with_a_bitmap) {
    enum {
        SIZE = 64
    };
    uint64_t chance = 1;
    bool bits[SIZE + 1] = {0};
    Extents set = {0};
    for (int round = 0; round < 5000; round++) {
        int64_t start = (int64_t)(chance_next(&chance) % SIZE);
        int64_t end = start + (int64_t)(chance_next(&chance) % 9);
        end = end > SIZE ? SIZE : end;
        bool adds = chance_next(&chance) % 2;
        int64_t were_set = 0;
        for (int64_t i = start; i < end; i++) {
            were_set += bits[i];
            bits[i] = adds;
        }
        if (adds)
            extents_add(&set, start, end);
        else
            assert_int_equal(extents_remove(&set, start, end), were_set);
        int64_t gap = SIZE;
        int64_t held = ENDLESS;
        for (int64_t i = SIZE; i >= 0; i--) {
            *(bits[i] ? &held : &gap) = i;
            assert_int_equal(extents_next_gap(&set, i), gap);
            assert_int_equal(extents_next_held(&set, i), held);
        }
    }
    extents_deinit(&set);
}

typedef struct {
    Timer timer;
    int64_t *last;
} Probe;

static void on_probe(Timer *timer) {
    Probe *probe = (Probe *)timer;
    assert_true(timer->deadline >= *probe->last);
    *probe->last = timer->deadline;
    probe->last = NULL;
}

TEST(timers_fire_in_order_unless_cancelled) {
    Timers timers;
    Probe probes[200];
    uint64_t chance = 2;
    int64_t last = 0;
    timers_init(&timers);
    for (size_t i = 0; i < COUNT_OF(probes); i++) {
        probes[i] = (Probe){{.fire = on_probe}, &last};
        timer_set(&timers, &probes[i].timer, 1 + (int64_t)(chance_next(&chance) % 100));
    }
    for (size_t i = 0; i < COUNT_OF(probes); i += 3)
        timer_cancel(&timers, &probes[i].timer);
    timers_run(&timers, 100);
    for (size_t i = 0; i < COUNT_OF(probes); i++)
        assert_int_equal(probes[i].last != NULL, i % 3 == 0);
    assert_int_equal(timers_next(&timers), ENDLESS);
    timers_deinit(&timers);
}

TEST(a_timer_can_be_put_ahead_of_all_that_are_due) {
    Timers timers;
    int64_t last = 0;
    Probe soon = {{.fire = on_probe}, &last};
    Probe first = soon;
    timers_init(&timers);
    timer_soon(&timers, &soon.timer);
    timer_soon(&timers, &first.timer);
    timer_first(&timers, &first.timer);
    assert_true(timers_fire(&timers, 0));
    assert_true(soon.last && !first.last);
    timers_deinit(&timers);
}

TEST(printable_text_keeps_letters_and_loses_controls_and_bad_utf8) {
    Text text = {0};
    text_add_printable(&text, span_of("B\xc3\xbcro \x1b[2J\n\xff\xc0\x80\xed\xa0\x80\xe2\x82"));
    assert_string_equal(text.data, "B\xc3\xbcro ?[2J?????????");
    text_deinit(&text);
}

TEST(numbers_saturate_instead_of_wrapping) {
    assert_int_equal(span_number(span_of("99999999999999999999999"), ENDLESS), ENDLESS);
    assert_int_equal(span_number(span_of("007"), 100), 7);
    assert_int_equal(span_number(span_of("+7"), 100), -1);
    assert_int_equal(span_number(span_of(""), 100), -1);
}

TEST(quantities_are_read_as_people_write_them) {
    assert_int_equal(quantity_size(span_of("1.5 GiB")), 3 * GIB / 2);
    assert_int_equal(quantity_size(span_of("500 MB")), 500000000);
    assert_int_equal(quantity_size(span_of("1.000")), -1);
    assert_int_equal(quantity_size(span_of("1,5G")), -1);
    assert_int_equal(quantity_rate(span_of("8 Mbit/s")), 1000000);
    assert_int_equal(quantity_rate(span_of("2M/s")), 2 * MIB);
    assert_int_equal(quantity_time(span_of("90m")), 90 * MINUTE);
    assert_int_equal(quantity_time(span_of("2")), 2 * SECOND);
}

TEST(a_seal_opens_only_whole_and_with_its_key_and_context) {
    Key key = crypto_sha256("one", "", 0);
    Key other = crypto_sha256("two", "", 0);
    Nonce nonce = {{0}};
    uint8_t sealed[5 + SEAL_OVERHEAD];
    uint8_t plain[5];
    crypto_seal(&key, &nonce, "a", 1, "hello", 5, sealed);
    assert_true(crypto_open(&key, "a", 1, sealed, sizeof sealed, plain));
    assert_memory_equal(plain, "hello", 5);
    assert_false(crypto_open(&other, "a", 1, sealed, sizeof sealed, plain));
    assert_false(crypto_open(&key, "b", 1, sealed, sizeof sealed, plain));
    for (size_t i = 0; i < sizeof sealed; i++) {
        assert_false(crypto_open(&key, "a", 1, sealed, i, plain));
        sealed[i] ^= 1;
        assert_false(crypto_open(&key, "a", 1, sealed, sizeof sealed, plain));
        sealed[i] ^= 1;
    }
}

RUN_TESTS(cmocka_unit_test(extents_agree_with_a_bitmap),
          cmocka_unit_test(timers_fire_in_order_unless_cancelled),
          cmocka_unit_test(a_timer_can_be_put_ahead_of_all_that_are_due),
          cmocka_unit_test(printable_text_keeps_letters_and_loses_controls_and_bad_utf8),
          cmocka_unit_test(numbers_saturate_instead_of_wrapping),
          cmocka_unit_test(quantities_are_read_as_people_write_them),
          cmocka_unit_test(a_seal_opens_only_whole_and_with_its_key_and_context))
