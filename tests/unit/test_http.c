#include "unit.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "cache/record.h"
#include "http/date.h"
#include "http/url.h"

static const int64_t now = INT64_C(1800000000000);

static void assert_normal(const char *text, const char *expected) {
    Url url;
    Text normal = {0};
    assert_null(url_parse(&url, span_of(text)));
    url_write_normal(&url, &normal);
    assert_string_equal(normal.data, expected);
    text_deinit(&normal);
}

TEST(only_spellings_that_must_mean_the_same_share_a_name) {
    assert_normal("HTTP://Example.COM:80", "http://example.com/");
    assert_normal("http://example.com:?a#b", "http://example.com/?a");
    assert_normal("http://[::1]:8080/%7e%zz%a", "http://[::1]:8080/%7E%zz%a");
    assert_normal("http://example.com/a/../B//", "http://example.com/a/../B//");
}

TEST(references_resolve_against_their_base) {
    static const char *const cases[][2] = {
        {"x", "http://h/a/x"},          {"../../x", "http://h/x"},
        {"/x/./y/..", "http://h/x/"},   {"?n", "http://h/a/b?n"},
        {"", "http://h/a/b?q"},         {"//o/p", "http://o/p"},
        {"https://o/#f", "https://o/"}, {"x?u=a:b", "http://h/a/x?u=a:b"},
    };
    Url base;
    assert_null(url_parse(&base, span_of("http://h/a/b?q")));
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        Text resolved = {0};
        url_resolve(&base, span_of(cases[i][0]), &resolved);
        assert_string_equal(resolved.data, cases[i][1]);
        text_deinit(&resolved);
    }
}

TEST(every_spelling_of_a_local_host_is_local) {
    static const char *const local[] = {
        "localhost", "a.LOCALHOST", "127.1", "2130706433",     "0x7f.1",
        "0.0.0.0",   "169.254.1.1", "::1",   "fe80::1%25eth0", "::ffff:127.0.0.1"};
    for (size_t i = 0; i < COUNT_OF(local); i++)
        assert_true(host_is_local(span_of(local[i])));
    assert_false(host_is_local(span_of("notlocalhost")));
    assert_false(host_is_local(span_of("127.example")));
    assert_false(host_is_local(span_of("192.0.2.1")));
}

TEST(the_three_date_formats_give_one_time) {
    static const char *const dates[] = {"Thu, 03 Feb 1994 04:05:06 GMT",
                                        "thursday, 03-FEB-94 04:05:06 gmt",
                                        "Thu Feb  3 04:05:06 1994"};
    int64_t time = 0;
    for (size_t i = 0; i < COUNT_OF(dates); i++) {
        assert_true(http_date_parse(dates[i], now, &time));
        assert_int_equal(time, 760248306 * SECOND);
    }
    assert_false(http_date_parse("Thu, 03 Feb 1994 04:05:06 UTC", now, &time));
    assert_false(http_date_parse("0", now, &time));
}

static Fields response_of(const char *type, int64_t unchanged_for) {
    char date[HTTP_DATE_SIZE];
    Fields fields = {0};
    fields_add(&fields, "Content-Type", type);
    http_date_format(now - unchanged_for, date);
    fields_add(&fields, "Last-Modified", date);
    return fields;
}

TEST(guessed_lifetimes_go_by_type_and_move_by_a_step) {
    Lifetimes lifetimes = {{MINUTE, 2 * MINUTE, HOUR, 2 * HOUR}, 10 * MINUTE};
    Fields page = response_of("text/html; charset=utf-8", 100 * DAY);
    Fields image = response_of("image/png", 100 * DAY);
    Fields recent = response_of("image/png", 10 * MINUTE);
    assert_int_equal(lifetime_initial(&lifetimes, &page, now), MINUTE);
    assert_int_equal(lifetime_initial(&lifetimes, &image, now), HOUR);
    assert_int_equal(lifetime_initial(&lifetimes, &recent, now), MINUTE);
    assert_int_equal(lifetime_adjusted(&lifetimes, &image, HOUR, false, now), 70 * MINUTE);
    assert_int_equal(lifetime_adjusted(&lifetimes, &image, HOUR, true, now), 50 * MINUTE);
    assert_int_equal(lifetime_adjusted(&lifetimes, &page, MINUTE, true, now), 0);
    assert_int_equal(lifetime_adjusted(&lifetimes, &recent, MINUTE, false, now), 5 * MINUTE);
    fields_remove(&image, "Last-Modified");
    assert_int_equal(lifetime_adjusted(&lifetimes, &image, 0, false, now), 0);
    fields_deinit(&page);
    fields_deinit(&image);
    fields_deinit(&recent);
}

TEST(popularity_never_lengthens_a_lifetime) {
    assert_int_equal(lifetime_when_popular(6 * HOUR, 1, false), 6 * HOUR);
    assert_int_equal(lifetime_when_popular(MINUTE, 2, false), MINUTE);
    assert_int_equal(lifetime_when_popular(2 * HOUR, 2, false), HOUR);
    assert_int_equal(lifetime_when_popular(6 * HOUR, 9, false), 270 * MINUTE);
    assert_int_equal(lifetime_when_popular(6 * HOUR, 3, true), 2 * HOUR);
    assert_int_equal(lifetime_when_popular(10 * MINUTE, 30, true), MINUTE);
    assert_int_equal(lifetime_when_popular(SECOND, 30, true), SECOND);
}

static bool is_accepted(const char *fields, int64_t status, Record *record) {
    Id none = {{0}};
    PeerOffer offer = {
        .status = status,
        .fields = {(const uint8_t *)fields, strlen(fields)},
        .selection = {none.bytes, sizeof none.bytes},
    };
    return record_from_offer(record, &offer, now);
}

TEST(a_peer_cannot_set_cookies_or_frame_a_response) {
    Record record;
    assert_true(is_accepted("Cache-Control: max-age=9\r\nSet-Cookie: a=b\r\nContent-Length: 1\r\n"
                            "Transfer-Encoding: chunked\r\nX: a\rb\r\n\r\nHTTP/1.1 200 OK\r\n",
                            200, &record));
    assert_string_equal(record.field_lines.data, "Cache-Control: max-age=9\r\nX: a b\r\n");
    record_deinit(&record);
    assert_false(is_accepted("Cache-Control: max-age=9, private\r\n", 200, &record));
    assert_false(is_accepted("Cache-Control: max-age=9\r\n", 101, &record));
    assert_false(is_accepted("Cache-Control: max-age=9\r\n", 204, &record));
}

RUN_TESTS(cmocka_unit_test(only_spellings_that_must_mean_the_same_share_a_name),
          cmocka_unit_test(references_resolve_against_their_base),
          cmocka_unit_test(every_spelling_of_a_local_host_is_local),
          cmocka_unit_test(the_three_date_formats_give_one_time),
          cmocka_unit_test(guessed_lifetimes_go_by_type_and_move_by_a_step),
          cmocka_unit_test(popularity_never_lengthens_a_lifetime),
          cmocka_unit_test(a_peer_cannot_set_cookies_or_frame_a_response))
