/* Opens a TCP connection without blocking, through the parent proxy if asked to. */
#pragma once

#include "host/sys/curl_multi.h"
#include "http/fields.h"

typedef struct Dial Dial;

/* Takes `socket`; if that is -1, `failure` says why. The dial is gone. */
typedef void DialDone(void *owner, int socket, const Failure *failure);

/* `host` is as in a URL. With `fields`, the parent proxy is used if there is one, and gets their
 * Via. */
Dial *dial_start(Transfers *transfers, Span host, int port, const Fields *fields, int64_t timeout,
                 DialDone *done, void *owner);
/* `done` is not called. Clears the pointer, which may be NULL. */
void dial_cancel(Dial **dial);

/* The hosts file alone, which the usual lookups would follow with DNS. The caller frees it. */
char *dial_look_up_quietly(const char *name);
