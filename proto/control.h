/* The messages between commands and the agent: one JSON object a line, over a Unix socket.
 *
 * A request has "command", one of the names below, and that command's arguments. The answer has
 * either "error", a sentence for the user, or the result. Unknown members are skipped. */
#pragma once

#include <jansson.h>
#include <stddef.h>

#define CONTROL_STATUS "status"       /* -> the object that `nearcache status --json` prints */
#define CONTROL_DESCRIBE "describe"   /* "url": string -> the status, with "object" added */
#define CONTROL_ANONYMOUS "anonymous" /* "on": boolean */
#define CONTROL_PAUSE "pause"         /* "on": boolean */
#define CONTROL_NETWORK "network"     /* "interface": string, "on": boolean -> the status */
/* "action": create, join (with "key"), leave or key -> "group", and for create and key "key" */
#define CONTROL_GROUP "group"
#define CONTROL_HTTPS "https" /* optional "hosts": array -> "hosts", "certificate" */
/* "url": string or null */
#define CONTROL_PARENT "parent"
/* -> the status, and again whenever it has changed, until the asker closes */
#define CONTROL_WATCH "watch"
/* -> "hosts": the asker's own largest tunnels, each with "host" and "bytes" */
#define CONTROL_TUNNELS "tunnels"
#define CONTROL_PURGE "purge" /* "url": string, or "all": true -> "removed": number */

enum {
    CONTROL_REQUEST_MAX = 128 * 1024,
    CONTROL_LINE_MAX = 1024 * 1024
};

/* Returns the line with its newline; the caller frees it. */
char *control_encode(const json_t *message);
/* NULL unless the line is one JSON object. */
json_t *control_decode(const char *line, size_t size);
