/* The rig as a POSIX program, on a pseudo-terminal whose URL it prints. SIGUSR1 is its stop button. */
#define _XOPEN_SOURCE 700

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "board.h"
#include "device.h"
#include "port.h"

static int terminal;
static bool tracing;
static volatile sig_atomic_t stop_is_pressed;

static uint64_t monotonic_micros(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * 1000000u + (uint64_t)time.tv_nsec / 1000u;
}

uint64_t port_micros(void) {
    static uint64_t first;
    if (!first) first = monotonic_micros();
    return monotonic_micros() - first;
}

void port_wait(uint32_t micros) {
    struct timeval timeout = {.tv_sec = (time_t)(micros / 1000000u), .tv_usec = (suseconds_t)(micros % 1000000u)};
    fd_set readable;
    FD_ZERO(&readable);
    FD_SET(terminal, &readable);
    select(terminal + 1, &readable, NULL, NULL, &timeout);
}

void port_trace_valve(uint64_t micros, uint8_t thruster, float level) {
    if (tracing) printf("%llu valve %d %d\n", (unsigned long long)micros, thruster + 1, (int)(100.0f * level + 0.5f));
}

size_t board_read(uint8_t *bytes, size_t room) {
    ssize_t count = read(terminal, bytes, room);
    return count > 0 ? (size_t)count : 0;
}

/* As a UART does, it sends whether or not anyone is reading. */
size_t board_write(const uint8_t *bytes, size_t count) {
    ssize_t written = write(terminal, bytes, count);
    return written > 0 ? (size_t)written : count;
}

bool board_stop_is_pressed(void) { return stop_is_pressed; }

static void press_stop(int number) {
    signal(number, press_stop);
    stop_is_pressed = 1;
}

/* The host's end stays open here too, or this end would fail whenever no host has it. */
static const char *open_terminal(void) {
    terminal = posix_openpt(O_RDWR | O_NOCTTY);
    if (terminal < 0 || grantpt(terminal) || unlockpt(terminal) || fcntl(terminal, F_SETFL, O_NONBLOCK)) return NULL;
    const char *path = ptsname(terminal);
    int host_end = path ? open(path, O_RDWR | O_NOCTTY) : -1;
    struct termios raw;
    if (host_end < 0 || tcgetattr(host_end, &raw)) return NULL;
    raw.c_iflag = raw.c_oflag = raw.c_lflag = 0;
    return tcsetattr(host_end, TCSANOW, &raw) ? NULL : path;
}

static bool read_options(int count, char **words) {
    for (int index = 1; index < count; index++) {
        if (strcmp(words[index], "--trace") == 0) {
            tracing = true;
            continue;
        }
        bool sticks = strcmp(words[index], "--stick") == 0;
        if ((!sticks && strcmp(words[index], "--reverse") != 0) || ++index == count) return false;
        long thruster = strtol(words[index], NULL, 10);
        if (thruster < 1 || thruster > board_fittings.thrusters) return false;
        (sticks ? rig_stick : rig_reverse)((uint8_t)(thruster - 1));
    }
    return true;
}

int main(int count, char **words) {
    if (!read_options(count, words)) {
        fprintf(stderr, "Usage: %s [--trace] [--reverse THRUSTER] [--stick THRUSTER], with a thruster from 1 to %d\n",
                words[0], board_fittings.thrusters);
        return 2;
    }
    const char *path = open_terminal();
    if (!path) {
        perror("Cannot open a pseudo-terminal");
        return 1;
    }
    signal(SIGUSR1, press_stop);
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("serial://%s?baud=115200\n", path);
    px_device_start();
    for (;;) px_device_poll();
}
