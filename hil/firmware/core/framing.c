#include "framing.h"

#define FULL_BLOCK 0xFFu

/* The CRC of zlib and Ethernet, a bit at a time: a table would cost a kilobyte. */
static uint32_t crc32(const uint8_t *bytes, size_t size) {
    uint32_t crc = UINT32_MAX;
    for (size_t index = 0; index < size; index++) {
        crc ^= bytes[index];
        for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ ((crc & 1u) ? UINT32_C(0xEDB88320) : 0u);
    }
    return ~crc;
}

static void keep(px_deframer *deframer, uint8_t byte) {
    if (deframer->size < sizeof deframer->bytes) deframer->bytes[deframer->size++] = byte;
    else deframer->overflowed = true;
}

static size_t checked_size(const px_deframer *deframer) {
    if (deframer->overflowed || deframer->left_in_block || deframer->size <= PX_CRC_BYTES) return 0;
    size_t size = deframer->size - PX_CRC_BYTES;
    uint32_t claimed = 0;
    for (size_t index = PX_CRC_BYTES; index > 0; index--) claimed = claimed << 8 | deframer->bytes[size + index - 1];
    return claimed == crc32(deframer->bytes, size) ? size : 0;
}

size_t px_deframe(px_deframer *deframer, uint8_t byte) {
    if (byte == 0) {
        size_t size = checked_size(deframer);
        deframer->size = deframer->left_in_block = 0;
        deframer->zero_is_due = deframer->overflowed = false;
        return size;
    }
    if (deframer->left_in_block) {
        deframer->left_in_block--;
        keep(deframer, byte);
    } else {
        if (deframer->zero_is_due) keep(deframer, 0);
        deframer->left_in_block = (uint8_t)(byte - 1);
        deframer->zero_is_due = byte != FULL_BLOCK;
    }
    return 0;
}

size_t px_frame(const uint8_t *message, size_t size, uint8_t *out) {
    uint32_t crc = crc32(message, size);
    size_t total = size + PX_CRC_BYTES, code_at = 1, at = 2;
    out[0] = 0;
    for (size_t index = 0; index < total; index++) {
        uint8_t byte = index < size ? message[index] : (uint8_t)(crc >> 8 * (index - size));
        if (byte) out[at++] = byte;
        if (!byte || (at - code_at == FULL_BLOCK && index + 1 < total)) {
            out[code_at] = (uint8_t)(at - code_at);
            code_at = at++;
        }
    }
    out[code_at] = (uint8_t)(at - code_at);
    out[at] = 0;
    return at + 1;
}
