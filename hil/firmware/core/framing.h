/* Frames on the line: COBS(message + little-endian CRC-32), with a zero byte on either side. */
#ifndef PX_FRAMING_H
#define PX_FRAMING_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifndef PX_MAX_MESSAGE
#define PX_MAX_MESSAGE 512
#endif
#define PX_CRC_BYTES 4
#define PX_FRAMED_SIZE(message) ((message) + PX_CRC_BYTES + ((message) + PX_CRC_BYTES) / 254 + 3)

/* Start it zeroed. */
typedef struct {
    uint8_t bytes[PX_MAX_MESSAGE + PX_CRC_BYTES];
    size_t size;
    uint8_t left_in_block;
    bool zero_is_due, overflowed;
} px_deframer;

/* Take one byte. If it ends a sound frame, return the size of the message, which is in `bytes` until the
 * next call. Otherwise return 0. */
size_t px_deframe(px_deframer *deframer, uint8_t byte);

/* Write a frame to `out`, which has room for PX_FRAMED_SIZE(size) bytes, and return its size. */
size_t px_frame(const uint8_t *message, size_t size, uint8_t *out);

#endif
