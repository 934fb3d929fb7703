/* A URL, and on the next line a reference to resolve against it. */
#include "fuzz.h"

#include "cache/lifetime.h"
#include "packages/ecosystems.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Span reference = span_of_input(data, size);
    Span text = span_cut(&reference, '\n');
    Url url;
    url_parse_authority(&url, text, 80);
    if (url_parse(&url, text))
        return 0;
    Text texts[3] = {0};
    url_write_normal(&url, &texts[0]);
    Url again;
    require(!url_parse(&again, text_span(&texts[0])) && url_same_origin(&url, &again));
    url_write_normal(&again, &texts[1]);
    require(span_equal(text_span(&texts[0]), text_span(&texts[1])));
    url_resolve(&url, reference, &texts[1]);
    index_write_listed_name(&url, &texts[2]);
    Fields request = {0};
    fields_add_span(&request, span_of("User-Agent"), reference);
    IndexRequest index;
    index_request_init(&index, &url, &request);
    index_request_deinit(&index);
    ecosystems_listing(&url, &request);
    fields_deinit(&request);
    ecosystems_never_html(&url);
    ecosystems_digest_in_url(&url, &(Digest){0});
    lifetime_may_be_guessed(&url);
    host_is_local(url_bare_host(&url));
    host_is_within(url_bare_host(&url), "school.test");
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        text_deinit(&texts[i]);
    return 0;
}
