/* A connected socket with a queue of slices to write, and perhaps TLS. It has one owner at a time:
 * a client, tunnel, interception, link or control session. */
#pragma once

#include "base/blob.h"
#include "base/span.h"
#include "host/sys/loop.h"
#include "host/sys/tls.h"

/* `drained` may be NULL. `closed` comes exactly once, whoever closed it, and the stream is gone. */
typedef struct {
    void (*data)(void *owner, Span data);
    void (*ended)(void *owner); /* the other side will send no more */
    void (*drained)(void *owner);
    void (*closed)(void *owner);
} StreamHandler;

typedef struct Stream Stream;

/* These return a stream that is reading, or NULL. stream_adopt takes the TCP socket either way. */
Stream *stream_accept(Loop *loop, uv_stream_t *server, const StreamHandler *handler, void *owner);
Stream *stream_adopt(Loop *loop, int socket, const StreamHandler *handler, void *owner);
void stream_hand_over(Stream *stream, const StreamHandler *handler, void *owner);

/* From here on, all that is written and read is inside TLS. Set up the returned connection, and
 * then feed the stream whatever has been read of the handshake, if only nothing. */
SSL *stream_secure(Stream *stream, const TlsConfig *config, bool is_client);
void stream_feed(Stream *stream, Span data);
/* Whether its TLS broke, or never got through the handshake. */
bool stream_tls_failed(const Stream *stream);

/* On a stream that is closing, all of these do nothing. */
void stream_set_reading(Stream *stream, bool reading);
/* These leave together when the timers next run. */
void stream_write(Stream *stream, Slice data);
void stream_write_copy(Stream *stream, Span data);
/* Copies only what the socket does not take at once. `drained` follows only in that case. */
void stream_write_now(Stream *stream, Span data);
/* Ends our direction once all is written, and closes once the other has ended too. */
void stream_finish(Stream *stream);
void stream_close(Stream *stream);
/* Closes so that the other side sees an error rather than an end. */
void stream_reset(Stream *stream);

bool stream_is_closing(const Stream *stream);
size_t stream_backlog(const Stream *stream);
/* When the socket last took bytes. */
int64_t stream_written_at(const Stream *stream);
int stream_socket(const Stream *stream);
