#include "host/catalog/decompress.h"

#include "base/alloc.h"
#include "base/limits.h"

#define ZLIB_CONST
#include <lz4frame.h>
#include <lzma.h>
#include <zlib.h>

enum {
    PIECE_SIZE = 256 * KIB,
    XZ_MEMORY_MAX = 80 * MIB
};

typedef struct {
    uint8_t *buffer;
    int64_t total;
    DecompressSink *sink;
    void *context;
} Output;

static bool emit(Output *output, size_t size) {
    output->total += (int64_t)size;
    output->sink(output->context, (Span){(const char *)output->buffer, size});
    return output->total <= INDEX_UNPACKED_MAX;
}

static bool unpack_gzip(Span packed, Output *output) {
    z_stream stream = {.next_in = (const uint8_t *)packed.data, .avail_in = (unsigned)packed.size};
    int result = inflateInit2(&stream, 16 + MAX_WBITS);
    while (result == Z_OK) {
        stream.next_out = output->buffer;
        stream.avail_out = PIECE_SIZE;
        result = inflate(&stream, Z_NO_FLUSH);
        if (!emit(output, PIECE_SIZE - stream.avail_out))
            result = Z_MEM_ERROR;
    }
    inflateEnd(&stream);
    return result == Z_STREAM_END;
}

static bool unpack_xz(Span packed, Output *output) {
    lzma_stream stream = {.next_in = (const uint8_t *)packed.data, .avail_in = packed.size};
    lzma_ret result = lzma_stream_decoder(&stream, XZ_MEMORY_MAX, LZMA_CONCATENATED);
    while (result == LZMA_OK) {
        stream.next_out = output->buffer;
        stream.avail_out = PIECE_SIZE;
        result = lzma_code(&stream, LZMA_FINISH);
        if (!emit(output, PIECE_SIZE - stream.avail_out))
            result = LZMA_MEMLIMIT_ERROR;
    }
    lzma_end(&stream);
    return result == LZMA_STREAM_END;
}

static bool unpack_lz4(Span packed, Output *output) {
    LZ4F_dctx *state = NULL;
    if (LZ4F_isError(LZ4F_createDecompressionContext(&state, LZ4F_VERSION)))
        return false;
    size_t wanted = 1;
    for (bool moving = true; moving && wanted;) {
        size_t taken = packed.size;
        size_t size = PIECE_SIZE;
        wanted = LZ4F_decompress(state, output->buffer, &size, packed.data, &taken, NULL);
        packed = span_from(packed, taken);
        bool progressed = taken || size;
        moving = !LZ4F_isError(wanted) && progressed && emit(output, size);
    }
    LZ4F_freeDecompressionContext(state);
    return wanted == 0;
}

static bool begins(Span packed, const char *magic) {
    return packed.size >= strlen(magic) && memcmp(packed.data, magic, strlen(magic)) == 0;
}

bool decompress(Span packed, DecompressSink *sink, void *context) {
    bool (*unpacker)(Span, Output *) = begins(packed, "\x1f\x8b")           ? unpack_gzip
                                       : begins(packed, "\xfd\x37zXZ")      ? unpack_xz
                                       : begins(packed, "\x04\x22\x4d\x18") ? unpack_lz4
                                                                            : NULL;
    if (packed.size > INDEX_UNPACKED_MAX)
        return false;
    if (!unpacker) {
        for (; packed.size; packed = span_from(packed, PIECE_SIZE))
            sink(context, (Span){packed.data, packed.size < PIECE_SIZE ? packed.size : PIECE_SIZE});
        return true;
    }
    Output output = {alloc_raw(PIECE_SIZE), 0, sink, context};
    bool whole = unpacker(packed, &output);
    free(output.buffer);
    return whole;
}
