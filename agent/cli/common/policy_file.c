#include "cli/common/policy_file.h"

#include "base/alloc.h"
#include "cli/common/files.h"
#include "cli/common/string_set.h"

#include <errno.h>
#include <unistd.h>

#define ORIGINAL "%s.before-nearcache"

static json_t *parse(Span text, json_error_t *error) {
    if (span_starts(text, "\ufeff"))
        text = span_from(text, strlen("\ufeff"));
    return span_trim(text).size ? json_loadb(text.data, text.size, 0, error) : json_object();
}

json_t *policy_file_load(const char *path, char **error) {
    Text text = {0};
    json_t *policy = NULL;
    json_error_t fault = {0};
    if (!file_read(path, &text) && errno != ENOENT) {
        *error = string_printf("cannot read %s: %s", path, strerror(errno));
    } else if (!(policy = parse(text_span(&text), &fault))) {
        *error = string_printf("%s is not JSON in UTF-8 (line %d)", path, fault.line);
    } else if (!json_is_object(policy)) {
        *error = string_printf("%s does not hold a JSON object", path);
        json_decref(policy);
        policy = NULL;
    }
    text_deinit(&text);
    return policy;
}

json_t *policy_file_member(json_t *parent, const char *name, json_type type) {
    if (parent && !json_object_get(parent, name))
        json_object_set_new(parent, name, type == JSON_ARRAY ? json_array() : json_object());
    json_t *member = json_object_get(parent, name);
    return member && json_typeof(member) == type ? member : NULL;
}

static bool is_empty(const json_t *value) {
    if (json_is_object(value))
        return !json_object_size(value);
    return json_is_array(value) && !json_array_size(value);
}

void policy_file_drop_empty(json_t *parent, const char *name) {
    if (is_empty(json_object_get(parent, name)))
        json_object_del(parent, name);
}

bool policy_file_write(const char *path, const json_t *policy) {
    char *json = json_dumps(policy, JSON_INDENT(2));
    char *text = string_printf("%s\n", json);
    bool written = file_write(path, span_of(text));
    free(text);
    free(json);
    return written;
}

/* Whether another of our commands has a share in the file, beside the caller's. */
static bool is_shared(const char *path) {
    char *directory = span_copy((Span){path, (size_t)(strrchr(path, '/') - path)});
    StringSet shares = {0};
    files_matching(directory, "nearcache*", &shares);
    bool shared = shares.count > 1;
    string_set_deinit(&shares);
    free(directory);
    return shared;
}

/* A second name keeps the old file, with its mode, when the first is given to the new one. */
static bool keep_as(const char *path, const char *original) {
    return link(path, original) == 0 || errno == EEXIST || errno == EXDEV;
}

bool policy_file_save(const char *path, const json_t *policy) {
    char *original = string_printf(ORIGINAL, path);
    char *resolved = is_shared(path) ? NULL : realpath(path, NULL);
    bool kept = !resolved || keep_as(resolved, original);
    bool saved = kept && policy_file_write(path, policy);
    free(resolved);
    free(original);
    return saved;
}

/* Whether `policy` is `original`, but for members that were empty there. */
static bool says_the_same(json_t *original, const json_t *policy) {
    if (!json_is_object(original))
        return policy ? json_equal(original, policy) : is_empty(original);
    const char *name;
    json_t *value;
    size_t shared = 0;
    json_object_foreach(original, name, value) {
        if (!says_the_same(value, json_object_get(policy, name)))
            return false;
        shared += json_object_get(policy, name) != NULL;
    }
    return (!policy || json_is_object(policy)) && shared == json_object_size(policy);
}

bool policy_file_restore(const char *path, const json_t *policy) {
    char *original = string_printf(ORIGINAL, path);
    Text text = {0};
    json_t *old = file_read(original, &text) ? parse(text_span(&text), NULL) : NULL;
    bool restored = old && says_the_same(old, policy) ? file_write(path, text_span(&text))
                    : !old && is_empty(policy)        ? unlink(path) == 0
                                                      : policy_file_write(path, policy);
    if (restored && !is_shared(path))
        unlink(original);
    json_decref(old);
    text_deinit(&text);
    free(original);
    return restored;
}
