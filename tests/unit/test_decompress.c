#include "unit.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "base/text.h"
#include "host/catalog/decompress.h"

#include <lz4frame.h>
#include <lzma.h>
#define ZLIB_CONST
#include <zlib.h>

enum {
    ROOM = 4 * KIB,
    MAGIC_SIZE_MAX = 6
};

static const char plain[] = "Package: tool\nFilename: pool/tool.deb\n";

typedef struct {
    uint8_t bytes[ROOM];
    size_t size;
} Packed;

/* Not compressed, so that only the checksum can tell of a changed letter. */
static Packed pack_gzip(void) {
    Packed packed;
    z_stream stream = {.next_in = (const uint8_t *)plain,
                       .avail_in = sizeof plain - 1,
                       .next_out = packed.bytes,
                       .avail_out = ROOM};
    assert_int_equal(
        deflateInit2(&stream, Z_NO_COMPRESSION, Z_DEFLATED, 16 + MAX_WBITS, 8, Z_DEFAULT_STRATEGY),
        Z_OK);
    assert_int_equal(deflate(&stream, Z_FINISH), Z_STREAM_END);
    packed.size = stream.total_out;
    deflateEnd(&stream);
    return packed;
}

static Packed pack_xz(void) {
    Packed packed = {0};
    assert_int_equal(lzma_easy_buffer_encode(0, LZMA_CHECK_CRC64, NULL, (const uint8_t *)plain,
                                             sizeof plain - 1, packed.bytes, &packed.size, ROOM),
                     LZMA_OK);
    return packed;
}

static Packed pack_lz4(void) {
    Packed packed;
    LZ4F_preferences_t preferences = {.frameInfo.contentChecksumFlag = LZ4F_contentChecksumEnabled};
    packed.size = LZ4F_compressFrame(packed.bytes, ROOM, plain, sizeof plain - 1, &preferences);
    assert_false(LZ4F_isError(packed.size));
    return packed;
}

static void collect(void *context, Span piece) {
    text_add_span(context, piece);
}

static bool is_accepted(const Packed *packed) {
    Text out = {0};
    bool whole = decompress((Span){(const char *)packed->bytes, packed->size}, collect, &out);
    if (whole)
        assert_string_equal(text_string(&out), plain);
    text_deinit(&out);
    return whole;
}

static void assert_only_intact_is_accepted(Packed packed) {
    assert_true(is_accepted(&packed));
    for (Packed cut = packed; --cut.size >= MAGIC_SIZE_MAX;)
        assert_false(is_accepted(&cut));
    uint8_t *letter = memmem(packed.bytes, packed.size, "Package", strlen("Package"));
    assert_non_null(letter);
    *letter ^= 1;
    assert_false(is_accepted(&packed));
}

TEST(damaged_or_cut_off_data_is_refused) {
    assert_only_intact_is_accepted(pack_gzip());
    assert_only_intact_is_accepted(pack_xz());
    assert_only_intact_is_accepted(pack_lz4());
}

/* The header of a block may be rewritten in place, since its size stays the same. */
static Packed pack_xz_with_dictionary(uint32_t size) {
    Packed packed = pack_xz();
    uint8_t *header = packed.bytes + LZMA_STREAM_HEADER_SIZE;
    lzma_filter filters[LZMA_FILTERS_MAX + 1];
    lzma_block block = {.header_size = lzma_block_header_size_decode(header[0]),
                        .check = LZMA_CHECK_CRC64,
                        .filters = filters};
    assert_int_equal(lzma_block_header_decode(&block, NULL, header), LZMA_OK);
    lzma_options_lzma *options = filters[0].options;
    options->dict_size = size;
    assert_int_equal(lzma_block_header_encode(&block, header), LZMA_OK);
    free(options);
    return packed;
}

TEST(xz_gets_the_memory_of_its_highest_preset_and_no_more) {
    Packed highest = pack_xz_with_dictionary(64 * MIB);
    Packed beyond = pack_xz_with_dictionary(128 * MIB);
    assert_true(is_accepted(&highest));
    assert_false(is_accepted(&beyond));
}

RUN_TESTS(cmocka_unit_test(damaged_or_cut_off_data_is_refused),
          cmocka_unit_test(xz_gets_the_memory_of_its_highest_preset_and_no_more))
