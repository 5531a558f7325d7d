#include "packing.h"

#include <string.h>

typedef enum { INVALID, NIL, BOOL, COUNT, NEGATIVE, FLOAT32, FLOAT64, TEXT, BYTES, EXTENSION, ARRAY, MAP } family;

/* `value` is a scalar's bits, a negative number's size, or the length of what follows. */
typedef struct {
    family family;
    uint64_t value;
} head;

static px_span take(px_reader *reader, uint64_t size) {
    px_span span = {reader->at, 0};
    reader->ok = reader->ok && size <= reader->left;
    if (reader->ok) {
        span.size = (size_t)size;
        reader->at += span.size;
        reader->left -= span.size;
    }
    return span;
}

static uint64_t take_big_endian(px_reader *reader, unsigned size) {
    px_span span = take(reader, size);
    uint64_t value = 0;
    for (size_t index = 0; index < span.size; index++) value = value << 8 | span.bytes[index];
    return value;
}

static head read_signed(px_reader *reader, unsigned size) {
    uint64_t bits = take_big_endian(reader, size), sign = UINT64_C(1) << (8 * size - 1);
    return bits & sign ? (head){NEGATIVE, sign - (bits ^ sign)} : (head){COUNT, bits};
}

static head read_head(px_reader *reader) {
    unsigned tag = (unsigned)take_big_endian(reader, 1);
    if (tag < 0x80) return (head){COUNT, tag};
    if (tag < 0x90) return (head){MAP, tag - 0x80};
    if (tag < 0xA0) return (head){ARRAY, tag - 0x90};
    if (tag < 0xC0) return (head){TEXT, tag - 0xA0};
    if (tag < 0xC2) return (head){tag == 0xC0 ? NIL : INVALID, 0};
    if (tag < 0xC4) return (head){BOOL, tag - 0xC2};
    if (tag < 0xC7) return (head){BYTES, take_big_endian(reader, 1u << (tag - 0xC4))};
    if (tag < 0xCA) return (head){EXTENSION, 1 + take_big_endian(reader, 1u << (tag - 0xC7))};
    if (tag < 0xCC) return (head){tag == 0xCA ? FLOAT32 : FLOAT64, take_big_endian(reader, 4u << (tag - 0xCA))};
    if (tag < 0xD0) return (head){COUNT, take_big_endian(reader, 1u << (tag - 0xCC))};
    if (tag < 0xD4) return read_signed(reader, 1u << (tag - 0xD0));
    if (tag < 0xD9) return (head){EXTENSION, 1 + (1u << (tag - 0xD4))};
    if (tag < 0xDC) return (head){TEXT, take_big_endian(reader, 1u << (tag - 0xD9))};
    if (tag < 0xDE) return (head){ARRAY, take_big_endian(reader, 2u << (tag - 0xDC))};
    if (tag < 0xE0) return (head){MAP, take_big_endian(reader, 2u << (tag - 0xDE))};
    return (head){NEGATIVE, 0x100 - tag};
}

static uint64_t expect(px_reader *reader, family wanted) {
    head found = read_head(reader);
    reader->ok = reader->ok && found.family == wanted;
    return reader->ok ? found.value : 0;
}

/* Each element takes a byte at least, so a false length is found before any loop runs on it. */
static size_t bounded(px_reader *reader, uint64_t elements) {
    reader->ok = reader->ok && elements <= reader->left;
    return reader->ok ? (size_t)elements : 0;
}

size_t px_read_array(px_reader *reader) { return bounded(reader, expect(reader, ARRAY)); }

size_t px_read_map(px_reader *reader) { return bounded(reader, expect(reader, MAP)); }

uint64_t px_read_count(px_reader *reader) {
    uint64_t count = expect(reader, COUNT);
    reader->ok = reader->ok && count <= INT64_MAX;
    return reader->ok ? count : 0;
}

/* By its bits, since a double has only 32 of them on an AVR. Too large becomes infinite, and too small zero. */
static uint32_t narrowed(uint64_t bits) {
    uint32_t sign = (uint32_t)(bits >> 63) << 31;
    int32_t exponent = (int32_t)(bits >> 52 & 0x7FF) - 1023 + 127;
    if (exponent <= 0) return sign;
    if (exponent >= 0xFF) return sign | UINT32_C(0x7F800000);
    uint32_t halves = (uint32_t)(bits >> 28) & UINT32_C(0xFFFFFF);
    return sign | (((uint32_t)exponent << 23) + ((halves + 1) >> 1));
}

float px_read_number(px_reader *reader) {
    head found = read_head(reader);
    if (found.family == COUNT) return (float)found.value;
    if (found.family == NEGATIVE) return -(float)found.value;
    uint32_t bits = found.family == FLOAT64 ? narrowed(found.value) : (uint32_t)found.value;
    bool is_finite = (bits >> 23 & 0xFF) != 0xFF;
    reader->ok = reader->ok && (found.family == FLOAT32 || found.family == FLOAT64) && is_finite;
    float number = 0.0f;
    if (reader->ok) memcpy(&number, &bits, sizeof number);
    return number;
}

bool px_read_bool(px_reader *reader) { return expect(reader, BOOL) != 0; }

bool px_read_nil(px_reader *reader) { return reader->left && *reader->at == 0xC0 && take(reader, 1).size; }

px_span px_read_text(px_reader *reader) { return take(reader, expect(reader, TEXT)); }

px_span px_read_bytes(px_reader *reader) { return take(reader, expect(reader, BYTES)); }

/* It counts instead of recursing, so that no nesting can exhaust the stack. */
void px_skip(px_reader *reader, size_t values) {
    for (uint64_t left = values; left > 0 && reader->ok; left--) {
        head found = read_head(reader);
        if (found.family == ARRAY) left += found.value;
        else if (found.family == MAP) left += 2 * found.value;
        else if (found.family == INVALID) reader->ok = false;
        else if (found.family == TEXT || found.family == BYTES || found.family == EXTENSION) take(reader, found.value);
    }
}

bool px_span_is(px_span span, const char *text) {
    return span.size == strlen(text) && memcmp(span.bytes, text, span.size) == 0;
}

static void put(px_writer *writer, const void *bytes, size_t size) {
    writer->ok = writer->ok && size <= writer->room - writer->size;
    if (writer->ok) {
        memcpy(writer->bytes + writer->size, bytes, size);
        writer->size += size;
    }
}

static void put_head(px_writer *writer, unsigned tag, uint64_t value, unsigned size) {
    uint8_t bytes[9] = {(uint8_t)tag};
    for (unsigned index = size; index > 0; index--, value >>= 8) bytes[index] = (uint8_t)value;
    put(writer, bytes, 1 + size);
}

void px_write_array(px_writer *writer, size_t elements) {
    if (elements < 16) put_head(writer, 0x90 + (unsigned)elements, 0, 0);
    else put_head(writer, 0xDC, elements, 2);
}

void px_write_map(px_writer *writer, size_t pairs) {
    if (pairs < 16) put_head(writer, 0x80 + (unsigned)pairs, 0, 0);
    else put_head(writer, 0xDE, pairs, 2);
}

void px_write_count(px_writer *writer, uint64_t count) {
    if (count < 0x80) put_head(writer, (unsigned)count, 0, 0);
    else if (count <= UINT8_MAX) put_head(writer, 0xCC, count, 1);
    else if (count <= UINT16_MAX) put_head(writer, 0xCD, count, 2);
    else if (count <= UINT32_MAX) put_head(writer, 0xCE, count, 4);
    else put_head(writer, 0xCF, count, 8);
}

void px_write_number(px_writer *writer, float number) {
    uint32_t bits;
    memcpy(&bits, &number, sizeof bits);
    if (bits) put_head(writer, 0xCA, bits, 4);
    else px_write_count(writer, 0);
}

void px_write_bool(px_writer *writer, bool value) { put_head(writer, value ? 0xC3 : 0xC2, 0, 0); }

void px_write_text(px_writer *writer, const char *text) {
    size_t size = strlen(text);
    if (size < 32) put_head(writer, 0xA0 + (unsigned)size, 0, 0);
    else if (size <= UINT8_MAX) put_head(writer, 0xD9, size, 1);
    else put_head(writer, 0xDA, size, 2);
    put(writer, text, size);
}

void px_write_bytes(px_writer *writer, px_span span) {
    if (span.size <= UINT8_MAX) put_head(writer, 0xC4, span.size, 1);
    else put_head(writer, 0xC5, span.size, 2);
    put(writer, span.bytes, span.size);
}
