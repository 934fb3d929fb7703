/* The group's key: made or joined by command, or deployed by an administrator as a file. A key that
 * cannot be used never falls back on open sharing. agent.c holds the Group. */
#pragma once

#include "base/crypto.h"
#include "base/text.h"

typedef enum {
    GROUP_NONE,
    GROUP_MEMBER,
    GROUP_BROKEN, /* there is a key file that cannot be used, so there are no peers at all */
} GroupState;

typedef struct {
    GroupState state;
    Key key;
    char *deployed; /* the administrator's file, if that is where the key is from */
    char *problem;
} Group;

void group_load(Group *group);
void group_deinit(Group *group);
/* With `key` NULL, leaves. Returns a sentence on failure, which the caller frees. */
char *group_set(Group *group, const Key *key);

bool group_key_parse(Key *key, Span text);
/* The caller frees these. The fingerprint tells groups apart, and gives nothing away. */
char *group_key_text(const Key *key);
char *group_fingerprint(const Key *key);
/* Lets a member tell by an agent's mDNS name whether it is one too. Never 0. */
uint32_t group_badge(const Key *key, const Id *node);
