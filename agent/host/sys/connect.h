/* Opens a TCP connection without blocking, through the parent proxy if asked to. `done` comes once,
 * unless the attempt is cancelled. Tunnels and the dialler use it. */
#pragma once

#include "host/sys/curl_multi.h"
#include "http/fields.h"

typedef struct Connect Connect;

/* Takes `socket`; if that is -1, `failure` says why. The dial is gone. */
typedef void ConnectDone(void *owner, int socket, const Failure *failure);

/* `host` is as in a URL. With `fields`, the parent proxy is used if there is one, and gets their
 * Via. */
Connect *connect_start(Multi *multi, Span host, int port, const Fields *fields, int64_t timeout,
                       ConnectDone *done, void *owner);
/* `done` is not called. Clears the pointer, which may be NULL. */
void connect_cancel(Connect **dial);

/* The hosts file alone, which the usual lookups would follow with DNS. The caller frees it. */
char *connect_look_up_quietly(const char *name);
