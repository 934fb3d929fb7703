#include "host/config/group_key.h"

#include "base/alloc.h"
#include "base/digest.h"
#include "host/sys/paths.h"
#include "host/sys/text_files.h"
#include "overlay/peers.h"

#include <errno.h>
#include <sys/stat.h>

static const char file_name[] = "group.key";
static const char prefix[] = "nearcache-group-";

bool group_key_parse(Key *key, Span text) {
    Text squeezed = {0};
    while (text.size) {
        Span line = span_trim(span_cut(&text, '\n'));
        for (size_t i = 0; i < line.size && line.data[0] != '#'; i++) {
            if (!strchr(" \t\"'", line.data[i]))
                text_add_char(&squeezed, line.data[i]);
        }
    }
    Span hex = text_span(&squeezed);
    Digest bytes;
    bool parsed = digest_from_hex(&bytes, DIGEST_SHA256,
                                  span_from(hex, span_starts(hex, prefix) ? strlen(prefix) : 0));
    if (parsed)
        memcpy(key->bytes, bytes.bytes, sizeof key->bytes);
    text_deinit(&squeezed);
    return parsed;
}

char *group_key_text(const Key *key) {
    Text text = {0};
    text_add(&text, prefix);
    text_add_hex(&text, key->bytes, sizeof key->bytes);
    return text_take(&text);
}

char *group_fingerprint(const Key *key) {
    Id tag = crypto_tag(key, "nearcache fingerprint", "", 0);
    Text text = {0};
    text_add_hex(&text, tag.bytes, 6);
    return text_take(&text);
}

uint32_t group_badge(const Key *key, const Id *node) {
    Id tag = crypto_tag(key, "nearcache badge", node->bytes, sizeof node->bytes);
    return peer_tag(&tag) ? peer_tag(&tag) : 1;
}

static bool is_open_to_others(const struct stat *facts) {
    if (facts->st_mode & S_IRWXO)
        return true;
    /* A service's key belongs to root, and is read through the service's own group. */
    bool is_for_service = facts->st_uid == 0 && facts->st_gid != 0;
    return (facts->st_mode & S_IRWXG) && !is_for_service;
}

/* False if there is no such file. */
static bool load_file(Group *group, const char *path) {
    struct stat facts;
    if (stat(path, &facts) && (errno == ENOENT || errno == ENOTDIR))
        return false;
    Text text = {0};
    const char *error = file_read_text(path, &text);
    if (!error && is_open_to_others(&facts))
        error = "other users can read it; run chmod 600 on it";
    if (!error && !group_key_parse(&group->key, text_span(&text)))
        error = "it does not hold a key from `nearcache group create`";
    text_deinit(&text);
    group->state = error ? GROUP_BROKEN : GROUP_MEMBER;
    if (error)
        group->problem = string_printf(
            "There are no peers, since the group key %s cannot be used: %s.", path, error);
    return true;
}

void group_load(Group *group) {
    *group = (Group){0};
    char *deployed = paths_configuration_file(file_name);
    char *own = state_path(file_name);
    if (load_file(group, deployed))
        group->deployed = alloc_string(deployed);
    else
        load_file(group, own);
    free(deployed);
    free(own);
}

void group_deinit(Group *group) {
    free(group->deployed);
    free(group->problem);
    explicit_bzero(group, sizeof *group);
}

char *group_set(Group *group, const Key *key) {
    group_deinit(group);
    group_load(group);
    if (group->deployed)
        return string_printf("The group is set by the file %s. Change or remove that instead.",
                             group->deployed);
    char *text = key ? group_key_text(key) : NULL;
    char *line = key ? string_printf("%s\n", text) : NULL;
    char *error = state_write(file_name, line);
    free(text);
    free(line);
    group_deinit(group);
    group_load(group);
    return error;
}
