/* As much of msgpack as the protocol needs. After any failure `ok` stays false and the calls do no harm,
 * so a whole message is read or written first, and checked once. */
#ifndef PX_PACKING_H
#define PX_PACKING_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const uint8_t *at;
    size_t left;
    bool ok;
} px_reader;

typedef struct {
    uint8_t *bytes;
    size_t room, size;
    bool ok;
} px_writer;

typedef struct {
    const uint8_t *bytes;
    size_t size;
} px_span;

/* These two return the number of elements, or of pairs, that follow. */
size_t px_read_array(px_reader *reader);
size_t px_read_map(px_reader *reader);
/* A whole number from 0 to 2^63 - 1. */
uint64_t px_read_count(px_reader *reader);
/* An integer or a float of either width. One that is not finite as a float is a failure. */
float px_read_number(px_reader *reader);
bool px_read_bool(px_reader *reader);
/* Read a nil if one comes next, and say whether it did. */
bool px_read_nil(px_reader *reader);
px_span px_read_text(px_reader *reader);
px_span px_read_bytes(px_reader *reader);
void px_skip(px_reader *reader, size_t values);
bool px_span_is(px_span span, const char *text);

void px_write_array(px_writer *writer, size_t elements);
void px_write_map(px_writer *writer, size_t pairs);
void px_write_count(px_writer *writer, uint64_t count);
void px_write_number(px_writer *writer, float number);
void px_write_bool(px_writer *writer, bool value);
void px_write_text(px_writer *writer, const char *text);
void px_write_bytes(px_writer *writer, px_span span);

#endif
