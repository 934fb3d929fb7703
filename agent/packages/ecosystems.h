/* The table of all package ecosystems, and the questions that are put to each in turn.
 *
 * The table is made from the list in meson.build and never changes. Where several ecosystems could
 * answer, the first does. cache/, node/, the catalog and `nearcache https` call it. */
#pragma once

#include "http/fields.h"
#include "packages/ecosystem.h"
#include "packages/ecosystem_rows.h"

#define ECOSYSTEM_DECLARE(name) extern const Ecosystem name;
ECOSYSTEM_ROWS(ECOSYSTEM_DECLARE)

/* Ends in NULL. */
extern const Ecosystem *const ecosystems[];

#define ECOSYSTEMS_EACH(each)                                                                      \
    for (const Ecosystem *const *each##_row = ecosystems, *(each); ((each) = *each##_row);         \
         each##_row++)

bool ecosystems_digest_in_url(const Url *url, Digest *digest);
bool ecosystems_never_guess(const Url *url);
bool ecosystems_never_html(const Url *url);

/* The ecosystem whose indexes may list the requested file, or NULL. With `request` NULL, as for any
 * client. */
const Ecosystem *ecosystems_listing(const Url *url, const Fields *request);

/* An index that a client asks for. The texts are as `index_at` gives them. */
typedef struct {
    const Ecosystem *ecosystem; /* NULL if the request is for no index */
    bool is_patch;
    Text name;
    Text base;
} IndexRequest;

void index_request_init(IndexRequest *index, const Url *url, const Fields *request);
void index_request_deinit(IndexRequest *index);

/* Writes "a, b and c" of `first` and of what `word_of` gives for each ecosystem, leaving out NULL.
 */
void ecosystems_write_list(const char *first, const char *(*word_of)(const Ecosystem *ecosystem),
                           Text *out);
