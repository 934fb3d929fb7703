#include "proto/wire.h"

#include <string.h>

size_t wire_put_number(uint8_t *out, int64_t number) {
    uint64_t rest = (uint64_t)(number < 0                 ? 0
                               : number > WIRE_NUMBER_MAX ? WIRE_NUMBER_MAX
                                                          : number);
    size_t size = 0;
    do {
        if (out)
            out[size] = (uint8_t)((rest & 0x7f) | (rest > 0x7f ? 0x80 : 0));
        size++;
        rest >>= 7;
    } while (rest);
    return size;
}

bool wire_take_number(WireBytes *in, int64_t *number) {
    uint64_t value = 0;
    for (size_t i = 0; i < in->size && i < WIRE_NUMBER_SIZE_MAX; i++) {
        value |= (uint64_t)(in->data[i] & 0x7f) << (7 * i);
        if (in->data[i] & 0x80)
            continue;
        in->data += i + 1;
        in->size -= i + 1;
        *number = (int64_t)value;
        return *number <= WIRE_NUMBER_MAX;
    }
    return false;
}

static size_t put_field(const WireField *field, const char *member, uint8_t *out) {
    WireBytes bytes = {0};
    int64_t number = 0;
    if (field->kind == WIRE_BYTES) {
        memcpy(&bytes, member, sizeof bytes);
        number = (int64_t)bytes.size;
    } else {
        memcpy(&number, member, sizeof number);
    }
    if (number <= 0)
        return 0;
    size_t size = wire_put_number(out, field->number * 2 + (field->kind == WIRE_BYTES));
    size += wire_put_number(out ? out + size : NULL, number);
    if (out && bytes.size)
        memcpy(out + size, bytes.data, bytes.size);
    return size + bytes.size;
}

size_t wire_encode(const WireSchema *schema, const void *value, uint8_t *out) {
    size_t size = 0;
    for (size_t i = 0; i < schema->count; i++) {
        const WireField *field = &schema->fields[i];
        size += put_field(field, (const char *)value + field->offset, out ? out + size : NULL);
    }
    return size;
}

static const WireField *find_field(const WireSchema *schema, int64_t number) {
    for (size_t i = 0; i < schema->count; i++) {
        if (schema->fields[i].number == number)
            return &schema->fields[i];
    }
    return NULL;
}

bool wire_decode(const WireSchema *schema, WireBytes in, void *value) {
    while (in.size) {
        int64_t tag = 0;
        int64_t number = 0;
        if (!wire_take_number(&in, &tag) || !wire_take_number(&in, &number))
            return false;
        WireKind kind = tag % 2 ? WIRE_BYTES : WIRE_NUMBER;
        if (kind == WIRE_BYTES && (uint64_t)number > in.size)
            return false;
        WireBytes bytes = {in.data, kind == WIRE_BYTES ? (size_t)number : 0};
        in.data += bytes.size;
        in.size -= bytes.size;

        const WireField *field = find_field(schema, tag / 2);
        if (!field)
            continue;
        if (field->kind != kind || (field->exact_size && bytes.size != field->exact_size))
            return false;
        if (kind == WIRE_BYTES)
            memcpy((char *)value + field->offset, &bytes, sizeof bytes);
        else
            memcpy((char *)value + field->offset, &number, sizeof number);
    }
    return true;
}
