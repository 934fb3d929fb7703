#include "unit.h"

#include "base/alloc.h"
#include "packages/ecosystems.h"

#define HEX "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff"
#define BASE64                                                                                     \
    "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=="

static Url url_of(const char *text) {
    Url url;
    assert_null(url_parse(&url, span_of(text)));
    return url;
}

TEST(each_ecosystem_has_the_members_that_its_others_need) {
    ECOSYSTEMS_EACH (ecosystem) {
        if (ecosystem->index_at || ecosystem->local_indexes.directory) {
            assert_non_null(ecosystem->clients);
            assert_non_null(ecosystem->read_index);
            assert_int_not_equal(ecosystem->digest_kind, DIGEST_NONE);
        }
        if (ecosystem->local_indexes.directory)
            assert_non_null(ecosystem->local_indexes.base_of);
        if (ecosystem->settings_places || ecosystem->write_advice)
            assert_non_null(ecosystem->name);
        for (const SettingsPlace *place = ecosystem->settings_places; place && place->tool; place++)
            assert_true(place->kind == PLACE_DEFAULT || place->read_hosts);
    }
}

TEST(repository_files_get_no_guessed_lifetime) {
    static const char *const files[] = {"http://h/a.deb?x", "http://h/dists/x",
                                        "http://h/a.RPM",   "http://h/repodata/x",
                                        "http://h/a.apk",   "http://h/core.db",
                                        "http://h/r/HEAD",  "http://h/r/info/refs?service=x"};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        Url url = url_of(files[i]);
        assert_true(ecosystems_never_guess(&url));
    }
    Url other = url_of("http://h/a.png?from=/pool/a.deb");
    assert_false(ecosystems_never_guess(&other));
}

TEST(only_an_ecosystems_own_client_goes_by_its_index) {
    Url package = url_of("http://h/pool/a.deb");
    Fields request = {0};
    fields_set(&request, "User-Agent", "Debian APT-HTTP/1.3");
    assert_ptr_equal(ecosystems_listing(&package, &request), &ecosystem_apt);
    fields_set(&request, "User-Agent", "npm/10");
    assert_null(ecosystems_listing(&package, &request));
    assert_ptr_equal(ecosystems_listing(&package, NULL), &ecosystem_apt);
    fields_deinit(&request);
}

static void note_name(void *context, Span name, const Digest *digest) {
    (void)digest;
    text_printf(context, "%.*s ", (int)name.size, name.data);
}

static void assert_lists(const Ecosystem *ecosystem, const char *index, const char *expected) {
    for (size_t cut = 1; cut < strlen(index); cut++) {
        Text names = {0};
        IndexReading reading = {.base = "http://h/a/", .add = note_name, .context = &names};
        ecosystem->read_index(&reading, (Span){index, cut});
        ecosystem->read_index(&reading, span_of(index + cut));
        ecosystem->read_index(&reading, span_of(""));
        assert_string_equal(text_string(&names), expected);
        text_deinit(&names);
        text_deinit(&reading.rest);
        text_deinit(&reading.file);
    }
}

TEST(an_index_lists_the_same_files_wherever_it_is_cut) {
    assert_lists(&ecosystem_apt,
                 "Filename: 1.deb\nSHA256: " HEX "\n\nFilename: 2.deb\n\n"
                 "SHA256: " HEX "\nFilename: 3.deb",
                 "http://h/a/1.deb http://h/a/3.deb ");
    assert_lists(
        &ecosystem_npm,
        "[{\"dist\":{\"tarball\":\"http://h/b/1.tgz\",\"integrity\":\"sha512-" BASE64 "\"}},"
        "{\"dist\":{\"tarball\":\"http://h/a/2.tgz\",\"integrity\":\"sha512-" BASE64 "\"}}]",
        "http://h/a/2.tgz ");
}

RUN_TESTS(cmocka_unit_test(each_ecosystem_has_the_members_that_its_others_need),
          cmocka_unit_test(repository_files_get_no_guessed_lifetime),
          cmocka_unit_test(only_an_ecosystems_own_client_goes_by_its_index),
          cmocka_unit_test(an_index_lists_the_same_files_wherever_it_is_cut))
