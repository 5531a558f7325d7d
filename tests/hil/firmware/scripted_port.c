/* A port of the rig whose clock and serial line are a script on standard input, one step a line:
 *   rx HEX       these bytes arrive        wait MICROS   time passes
 *   press        the stop button           choke BYTES   the UART takes only so many bytes a call
 *   decode HEX   print what a new deframer and the request reader make of these bytes
 *   frame HEX    print this message's frame       stick THRUSTER   its valve sticks open
 * It prints "tx HEX" and "valve MICROS THRUSTER LEVEL", and "ok" after each step. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "device.h"
#include "framing.h"
#include "messages.h"
#include "port.h"

#define MOST_BYTES 16384

static uint8_t incoming[MOST_BYTES];
static size_t incoming_size, incoming_read, choke = SIZE_MAX;
static uint64_t clock_micros;
static bool pressed;

static void print_hex(const char *label, const uint8_t *bytes, size_t size) {
    printf("%s ", label);
    for (size_t index = 0; index < size; index++) printf("%02x", bytes[index]);
    putchar('\n');
}

uint64_t port_micros(void) { return clock_micros; }

void port_wait(uint32_t micros) { clock_micros += incoming_read < incoming_size ? 0 : micros; }

void port_trace_valve(uint64_t micros, uint8_t thruster, float level) {
    printf("valve %llu %d %.6f\n", (unsigned long long)micros, thruster, (double)level);
}

size_t board_read(uint8_t *bytes, size_t room) {
    size_t count = incoming_size - incoming_read < room ? incoming_size - incoming_read : room;
    memcpy(bytes, incoming + incoming_read, count);
    incoming_read += count;
    return count;
}

size_t board_write(const uint8_t *bytes, size_t count) {
    count = count < choke ? count : choke;
    print_hex("tx", bytes, count);
    return count;
}

bool board_stop_is_pressed(void) { return pressed; }

static size_t from_hex(const char *text, uint8_t *bytes) {
    size_t size = 0;
    for (; text[0] > ' '; text += 2) bytes[size++] = (uint8_t)strtol((char[]){text[0], text[1], 0}, NULL, 16);
    return size;
}

/* Each buffer is exactly as large as promised, so that the sanitizer sees one byte too many. */
static void decode(const uint8_t *bytes, size_t count) {
    px_deframer deframer = {0};
    for (size_t index = 0; index < count; index++) {
        size_t size = px_deframe(&deframer, bytes[index]);
        if (!size) continue;
        px_request request;
        uint8_t *exact = memcpy(malloc(size), deframer.bytes, size);
        print_hex(px_read_request(exact, size, &request) ? "request" : "malformed", exact, size);
        free(exact);
    }
}

static void frame(const uint8_t *message, size_t size) {
    uint8_t *exact = malloc(PX_FRAMED_SIZE(size));
    print_hex("framed", exact, px_frame(message, size, exact));
    free(exact);
}

int main(void) {
    static char line[2 * MOST_BYTES + 16];
    static uint8_t bytes[MOST_BYTES];
    px_device_start();
    while (fgets(line, sizeof line, stdin)) {
        if (strncmp(line, "rx ", 3) == 0) {
            incoming_size = from_hex(line + 3, incoming);
            for (incoming_read = 0; incoming_read < incoming_size;) px_device_poll();
        } else if (strncmp(line, "wait ", 5) == 0) {
            for (uint64_t until = clock_micros + strtoull(line + 5, NULL, 10); clock_micros < until;) px_device_poll();
        } else if (strncmp(line, "decode ", 7) == 0) decode(bytes, from_hex(line + 7, bytes));
        else if (strncmp(line, "frame ", 6) == 0) frame(bytes, from_hex(line + 6, bytes));
        else if (strncmp(line, "choke ", 6) == 0) choke = strtoul(line + 6, NULL, 10);
        else if (strncmp(line, "stick ", 6) == 0) rig_stick((uint8_t)strtoul(line + 6, NULL, 10));
        else pressed = !pressed;
        printf("ok %lu\n", (unsigned long)board_micros());
        fflush(stdout);
    }
    return 0;
}
