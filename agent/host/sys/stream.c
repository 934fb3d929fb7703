#include "host/sys/stream.h"

#include "base/limits.h"

#include <unistd.h>

enum {
    WRITE_BATCH = 64
};

struct Stream {
    union {
        uv_handle_t handle;
        uv_stream_t uv;
        uv_tcp_t tcp;
        uv_pipe_t pipe;
    };
    Loop *loop;
    const StreamHandler *handler;
    void *owner;
    Slice *queue;
    size_t count;
    size_t capacity;
    size_t backlog;
    size_t writing; /* bytes that libuv has taken on */
    int64_t written_at;
    uv_write_t write;
    Timer flush;
    Tls *tls;
    Text unsent; /* until the handshake is done */
    bool reading;
    bool ended;
    bool finishing;
    bool finished;
};

bool stream_is_closing(const Stream *stream) {
    return uv_is_closing(&stream->handle);
}

static void on_closed(uv_handle_t *handle) {
    Stream *stream = (Stream *)handle;
    loop_cancel(stream->loop, &stream->flush);
    if (stream->handler)
        stream->handler->closed(stream->owner);
    for (size_t i = 0; i < stream->count; i++)
        slice_release(&stream->queue[i]);
    if (stream->tls)
        tls_deinit(stream->tls);
    free(stream->tls);
    text_deinit(&stream->unsent);
    free(stream->queue);
    free(stream);
}

void stream_close(Stream *stream) {
    if (!stream_is_closing(stream))
        uv_close(&stream->handle, on_closed);
}

void stream_reset(Stream *stream) {
    struct linger at_once = {.l_onoff = 1};
    if (!stream_is_closing(stream))
        setsockopt(stream_socket(stream), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    stream_close(stream);
}

static void consume(Stream *stream, size_t size) {
    stream->backlog -= size;
    stream->written_at = loop_now(stream->loop);
    size_t done = 0;
    for (; done < stream->count && size >= stream->queue[done].size; done++) {
        size -= stream->queue[done].size;
        slice_release(&stream->queue[done]);
    }
    stream->count -= done;
    memmove(stream->queue, stream->queue + done, stream->count * sizeof(Slice));
    if (size) {
        stream->queue[0].data += size;
        stream->queue[0].size -= size;
    }
}

static void on_written(uv_write_t *write, int status) {
    Stream *stream = OWNER_OF(write, Stream, write);
    if (status || stream_is_closing(stream)) {
        stream_close(stream);
        return;
    }
    consume(stream, stream->writing);
    stream->writing = 0;
    loop_soon(stream->loop, &stream->flush);
}

/* Returns whether the socket took a whole batch at once. */
static bool write_batch(Stream *stream) {
    uv_buf_t buffers[WRITE_BATCH];
    unsigned count = 0;
    size_t size = 0;
    for (; count < WRITE_BATCH && count < stream->count; count++) {
        buffers[count] = (uv_buf_t){(char *)stream->queue[count].data, stream->queue[count].size};
        size += buffers[count].len;
    }
    int written = uv_try_write(&stream->uv, buffers, count);
    if (written > 0)
        consume(stream, (size_t)written);
    if (written > 0 && (size_t)written == size)
        return true;
    uv_buf_t rest = {(char *)stream->queue[0].data, stream->queue[0].size};
    stream->writing = rest.len;
    if ((written < 0 && written != UV_EAGAIN) ||
        uv_write(&stream->write, &stream->uv, &rest, 1, on_written))
        stream_close(stream);
    return false;
}

static void on_flush(Timer *timer) {
    Stream *stream = OWNER_OF(timer, Stream, flush);
    if (stream->writing || stream_is_closing(stream))
        return;
    while (stream->count) {
        if (!write_batch(stream))
            return;
    }
    if (stream->finishing && !stream->finished) {
        stream->finished = true;
        if (shutdown(stream_socket(stream), SHUT_WR) || stream->ended)
            stream_close(stream);
    } else if (stream->handler->drained) {
        stream->handler->drained(stream->owner);
    }
}

static void enqueue(Stream *stream, Slice owned) {
    stream->queue = alloc_grow(stream->queue, stream->count, &stream->capacity, sizeof(Slice));
    stream->queue[stream->count++] = owned;
    stream->backlog += owned.size;
    loop_soon(stream->loop, &stream->flush);
}

static bool takes(const Stream *stream, size_t size) {
    return size && !stream_is_closing(stream) && !stream->finishing;
}

static void send_tls_output(Stream *stream) {
    Text *output = &stream->tls->output;
    if (takes(stream, output->size))
        enqueue(stream, slice_copy(output->data, output->size));
    text_deinit(output);
}

void stream_write_copy(Stream *stream, Span data) {
    if (!takes(stream, data.size))
        return;
    if (!stream->tls)
        enqueue(stream, slice_copy(data.data, data.size));
    else if (!tls_is_established(stream->tls))
        text_add_span(&stream->unsent, data);
    else if (tls_send(stream->tls, data.data, data.size))
        send_tls_output(stream);
    else
        stream_close(stream);
}

void stream_write(Stream *stream, Slice data) {
    if (stream->tls)
        stream_write_copy(stream, (Span){(const char *)data.data, data.size});
    else if (takes(stream, data.size))
        enqueue(stream, slice_retain(data));
}

void stream_write_now(Stream *stream, Span data) {
    if (takes(stream, data.size) && !stream->count && !stream->tls) {
        int written = uv_try_write(&stream->uv, &(uv_buf_t){(char *)data.data, data.size}, 1);
        data = span_from(data, written > 0 ? (size_t)written : 0);
        stream->written_at = loop_now(stream->loop);
    }
    stream_write_copy(stream, data);
}

void stream_finish(Stream *stream) {
    bool has_sound_tls = stream->tls && tls_is_established(stream->tls) && !stream->tls->failed;
    if (has_sound_tls && !stream->finishing) {
        SSL_shutdown(stream->tls->ssl);
        send_tls_output(stream);
    }
    stream->finishing = true;
    if (!stream_is_closing(stream))
        loop_soon(stream->loop, &stream->flush);
}

static void note_end(Stream *stream) {
    stream_set_reading(stream, false);
    stream->ended = true;
    stream->handler->ended(stream->owner);
    if (stream->finished)
        stream_close(stream);
}

SSL *stream_secure(Stream *stream, const TlsConfig *config, bool is_client) {
    stream->tls = NEW(Tls);
    tls_init(stream->tls, config, is_client);
    return stream->tls->ssl;
}

bool stream_tls_failed(const Stream *stream) {
    return stream->tls && (stream->tls->failed || !tls_is_established(stream->tls));
}

void stream_feed(Stream *stream, Span data) {
    if (!stream->tls) {
        stream->handler->data(stream->owner, data);
        return;
    }
    Text plain = {0};
    bool goes_on = tls_receive(stream->tls, data, &plain);
    send_tls_output(stream);
    if (stream->unsent.size && tls_is_established(stream->tls)) {
        stream_write_copy(stream, text_span(&stream->unsent));
        text_deinit(&stream->unsent);
    }
    if (plain.size)
        stream->handler->data(stream->owner, text_span(&plain));
    text_deinit(&plain);
    if (stream->tls->failed)
        stream_close(stream);
    else if (!goes_on)
        note_end(stream);
}

static void on_allocate(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer) {
    (void)suggested;
    *buffer = (uv_buf_t){((Stream *)handle)->loop->read_buffer, READ_BUFFER_SIZE};
}

static void on_read(uv_stream_t *uv, ssize_t size, const uv_buf_t *buffer) {
    Stream *stream = (Stream *)uv;
    if (size > 0)
        stream_feed(stream, (Span){buffer->base, (size_t)size});
    else if (size == UV_EOF)
        note_end(stream);
    else if (size < 0)
        stream_close(stream);
}

void stream_set_reading(Stream *stream, bool reading) {
    if (stream->reading == reading || stream->ended || stream_is_closing(stream))
        return;
    stream->reading = reading;
    if (reading ? uv_read_start(&stream->uv, on_allocate, on_read) : uv_read_stop(&stream->uv))
        stream_close(stream);
}

static Stream *stream_new(Loop *loop, uv_handle_type type) {
    Stream *stream = NEW(Stream);
    stream->loop = loop;
    stream->flush.fire = on_flush;
    stream->written_at = loop_now(loop);
    if (type == UV_TCP)
        uv_tcp_init(&loop->uv, &stream->tcp);
    else
        uv_pipe_init(&loop->uv, &stream->pipe, 0);
    return stream;
}

static Stream *begin(Stream *stream, int error, const StreamHandler *handler, void *owner) {
    if (error) {
        stream_close(stream);
        return NULL;
    }
    if (stream->handle.type == UV_TCP)
        uv_tcp_nodelay(&stream->tcp, 1);
    stream_hand_over(stream, handler, owner);
    stream_set_reading(stream, true);
    return stream;
}

Stream *stream_accept(Loop *loop, uv_stream_t *server, const StreamHandler *handler, void *owner) {
    Stream *stream = stream_new(loop, server->type);
    return begin(stream, uv_accept(server, &stream->uv), handler, owner);
}

Stream *stream_adopt(Loop *loop, int socket, const StreamHandler *handler, void *owner) {
    Stream *stream = stream_new(loop, UV_TCP);
    int error = uv_tcp_open(&stream->tcp, socket);
    if (error)
        close(socket);
    return begin(stream, error, handler, owner);
}

void stream_hand_over(Stream *stream, const StreamHandler *handler, void *owner) {
    stream->handler = handler;
    stream->owner = owner;
}

size_t stream_backlog(const Stream *stream) {
    return stream->backlog;
}

int64_t stream_written_at(const Stream *stream) {
    return stream->written_at;
}

int stream_socket(const Stream *stream) {
    uv_os_fd_t socket = -1;
    uv_fileno(&stream->handle, &socket);
    return socket;
}
