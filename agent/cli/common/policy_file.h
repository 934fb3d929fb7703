/* Changes to a JSON policy file that others also write, made so that they can be taken back. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* The file's object, which is empty if there is no file. NULL if the file cannot be understood;
 * then `*error` says why, and the caller frees it. */
json_t *policy_file_load(const char *path, char **error);

/* The member `name` of `parent`, made if absent. NULL if it is of another type than `type`, which
 * is JSON_OBJECT or JSON_ARRAY, or if `parent` is NULL. */
json_t *policy_file_member(json_t *parent, const char *name, json_type type);
/* Removes the member if it is an empty object or array. */
void policy_file_drop_empty(json_t *parent, const char *name);

/* Keeps no copy. After a failure of this or the next two, errno says why. */
bool policy_file_write(const char *path, const json_t *policy);

/* Several commands can have a share in one file. Each puts a file named nearcache* beside it before
 * policy_file_save, and removes that after policy_file_restore. */

/* Saves an addition. The first keeps the file as it was beside it. */
bool policy_file_save(const char *path, const json_t *policy);
/* Saves a removal. If nobody else has changed the file since the addition, it is again what it
 * was to the byte, or gone. */
bool policy_file_restore(const char *path, const json_t *policy);
