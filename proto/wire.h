/* Tagged fields, the encoding of peer messages and of stored records (docs/internals/protocol.md).
 * A schema maps field numbers to the members of a struct. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* No number is larger, so that sums of a few of them fit a signed 64-bit integer. */
#define WIRE_NUMBER_MAX (INT64_C(1) << 60)
enum {
    WIRE_NUMBER_SIZE_MAX = 9
};

/* Points into the buffer that was decoded. */
typedef struct {
    const uint8_t *data;
    size_t size;
} WireBytes;

typedef enum {
    WIRE_NUMBER, /* int64_t, never negative; absent means 0 */
    WIRE_BYTES,  /* WireBytes; absent means empty */
} WireKind;

typedef struct {
    int number;
    WireKind kind;
    size_t offset;
    size_t exact_size; /* if not 0, bytes that are present have this size */
} WireField;

typedef struct {
    const WireField *fields;
    size_t count;
} WireSchema;

#define WIRE_SCHEMA(fields)                                                                        \
    { fields, sizeof(fields) / sizeof((fields)[0]) }

size_t wire_put_number(uint8_t *out, int64_t number);
/* Reads a number off the front of `in`. */
bool wire_take_number(WireBytes *in, int64_t *number);

/* Returns the encoded size; with `out` NULL it only measures. */
size_t wire_encode(const WireSchema *schema, const void *value, uint8_t *out);
/* Fills in a zeroed `value`, and skips fields that the schema does not have. */
bool wire_decode(const WireSchema *schema, WireBytes in, void *value);
