/* What the simulated rig needs of the machine that it runs on, beside board_read, board_write and
 * board_stop_is_pressed. A board with real actuators has no use for the rig, or for this. */
#ifndef PX_PORT_H
#define PX_PORT_H

#include <stdint.h>

uint64_t port_micros(void);
/* Sleep for about this long, or until a byte comes. */
void port_wait(uint32_t micros);
/* Told of each order to open a valve, and of each closing, at the rig's time. */
void port_trace_valve(uint64_t micros, uint8_t thruster, float level);

/* Make a thruster push the wrong way, to see `proxops bench check` find it. */
void rig_reverse(uint8_t thruster);
/* Hold a valve open, so that only its latch valve stops it. */
void rig_stick(uint8_t thruster);

#endif
