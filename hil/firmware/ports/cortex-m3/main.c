/* The rig on Arm's MPS2 board with the AN385 image, a Cortex-M3. UART 0 is the link, and UART 1 the trace. */
#include <string.h>

#include "board.h"
#include "device.h"
#include "port.h"

#define CLOCK_HZ 25000000u
#define BAUD 115200u

typedef struct {
    volatile uint32_t data, state, control, interrupts, baud_divider;
} uart;

typedef struct {
    volatile uint32_t control, value, reload;
} timer;

typedef struct {
    volatile uint32_t control, reload, value;
} system_tick;

#define LINK ((uart *)0x40004000u)
#define TRACE ((uart *)0x40005000u)
#define CLOCK ((timer *)0x40000000u)
#define SYSTEM_TICK ((system_tick *)0xE000E010u)
#define INTERRUPTS_ENABLED (*(volatile uint32_t *)0xE000E100u)
#define BUTTONS (*(volatile uint32_t *)0x40028008u)

enum { TX_FULL = 1, RX_FULL = 2 };                                /* uart.state */
enum { TX_ON = 1, RX_ON = 2, RX_INTERRUPT_ON = 8 };               /* uart.control */
enum { RX_INTERRUPT = 2, LINK_RX_IRQ = 0, TICK_FROM_CORE_ON = 7 };

/* The UART holds one byte, so an interrupt keeps the rest. The indices wrap with their type. */
static volatile uint8_t received[256], next_in, next_out;

static void on_byte(void) {
    LINK->interrupts = RX_INTERRUPT;
    while (LINK->state & RX_FULL && (uint8_t)(next_in + 1) != next_out) received[next_in++] = (uint8_t)LINK->data;
}

static void on_tick(void) {} /* it only ends a sleep */

size_t board_read(uint8_t *bytes, size_t room) {
    size_t count = 0;
    while (count < room && next_out != next_in) bytes[count++] = received[next_out++];
    __asm volatile("cpsid i" ::: "memory");
    on_byte(); /* a byte that found the ring full will raise no second interrupt */
    __asm volatile("cpsie i" ::: "memory");
    return count;
}

size_t board_write(const uint8_t *bytes, size_t count) {
    size_t written = 0;
    while (written < count && !(LINK->state & TX_FULL)) LINK->data = bytes[written++];
    return written;
}

bool board_stop_is_pressed(void) { return BUTTONS & 1u; }

uint64_t port_micros(void) {
    static uint32_t last = UINT32_MAX;
    static uint64_t cycles;
    uint32_t value = CLOCK->value; /* it counts down, and wraps in 171 s */
    cycles += (uint32_t)(last - value);
    last = value;
    return cycles / (CLOCK_HZ / 1000000u);
}

/* It sleeps until the next millisecond. With interrupts masked, a byte cannot slip in before the sleep. */
void port_wait(uint32_t micros) {
    (void)micros;
    __asm volatile("cpsid i" ::: "memory");
    if (next_out == next_in) __asm volatile("wfi");
    __asm volatile("cpsie i" ::: "memory");
}

static void trace_text(const char *text) {
    for (; *text; text++) {
        while (TRACE->state & TX_FULL) continue;
        TRACE->data = (uint8_t)*text;
    }
}

static void trace_number(uint64_t number, const char *after) {
    char digits[21] = {0}, *first = digits + sizeof digits - 1;
    do *--first = (char)('0' + number % 10);
    while (number /= 10);
    trace_text(first);
    trace_text(after);
}

void port_trace_valve(uint64_t micros, uint8_t thruster, float level) {
    trace_number(micros, " valve ");
    trace_number(thruster + 1u, " ");
    trace_number((uint32_t)(100.0f * level + 0.5f), "\n");
}

/* After a fault nothing can be trusted but closing the valves. */
static void on_fault(void) {
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters; thruster++) board_set_valve(thruster, 0.0f);
    for (;;) __asm volatile("wfi");
}

extern char data_in_flash[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

void on_reset(void);
void on_reset(void) {
    memcpy(data_start, data_in_flash, (size_t)(data_end - data_start));
    memset(bss_start, 0, (size_t)(bss_end - bss_start));
    LINK->baud_divider = TRACE->baud_divider = CLOCK_HZ / BAUD;
    LINK->control = TX_ON | RX_ON | RX_INTERRUPT_ON;
    TRACE->control = TX_ON;
    INTERRUPTS_ENABLED = 1u << LINK_RX_IRQ;
    CLOCK->reload = CLOCK->value = UINT32_MAX;
    CLOCK->control = 1;
    SYSTEM_TICK->reload = CLOCK_HZ / 1000u - 1;
    SYSTEM_TICK->control = TICK_FROM_CORE_ON;
    px_device_start();
    for (;;) px_device_poll();
}

__attribute__((section(".vectors"), used)) static const struct {
    void *stack;
    void (*handlers[16])(void);
} vectors = {
    stack_top,
    {on_reset, on_fault, on_fault, on_fault, on_fault, on_fault, [14] = on_tick, [15 + LINK_RX_IRQ] = on_byte},
};
