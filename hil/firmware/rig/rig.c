/* A board whose actuators are simulated: six ideal 1 N valves on a load cell, and a plate on a servo. */
#include "board.h"
#include "port.h"

#define THRUSTERS 6

const px_fittings board_fittings = {
    .name = "reference rig",
    .thrusters = THRUSTERS,
    .layout = {{1, 0, 0}, {-1, 0, 0}, {0, 1, 0}, {0, -1, 0}, {0, 0, 1}, {0, 0, -1}},
    .proportional = true,
    .shortest_pulse_us = 2000,
    .longest_open_us = 120000000,
    .plates = true,
    .plate_min = 0.0f,
    .plate_max = 1.57079633f,
    .plate_slew_us = 1000000,
    .shortest_period_us = 2000,
    .longest_timeout_us = 60000000,
};

static float levels[THRUSTERS], plate;
static bool reversed[THRUSTERS];
static uint64_t rig_micros, ahead_of_port;

void rig_reverse(uint8_t thruster) { reversed[thruster] = true; }

uint32_t board_micros(void) { return (uint32_t)rig_micros; }

/* The clock moves only here, and never past what is due. So when the computer under the rig stalls, the rig
 * catches up step by step, and its pulses are as exact as those of a microcontroller. */
bool board_idle(uint32_t micros, bool may_skip) {
    uint64_t due = rig_micros + micros, present = port_micros() + ahead_of_port;
    if (may_skip) {
        ahead_of_port += due - present;
        rig_micros = due;
        return true;
    }
    if (present < due) {
        port_wait((uint32_t)(due - present));
        present = port_micros() + ahead_of_port;
    }
    rig_micros = present < due ? present : due;
    return false;
}

void board_set_valve(uint8_t thruster, float level) {
    if (level > 0.0f || levels[thruster] > 0.0f) port_trace_valve(rig_micros, thruster, level);
    levels[thruster] = level;
}

void board_set_plate(float angle) { plate = angle; }

bool board_measure_force(float force[3]) {
    for (int axis = 0; axis < 3; axis++) {
        force[axis] = 0.0f;
        for (int thruster = 0; thruster < THRUSTERS; thruster++) {
            float level = reversed[thruster] ? -levels[thruster] : levels[thruster];
            force[axis] += level * board_fittings.layout[thruster][axis];
        }
    }
    return true;
}

bool board_measure_plate(float *angle) {
    *angle = plate;
    return true;
}

bool board_measure_position(float position[3]) {
    (void)position;
    return false;
}

bool board_measure_velocity(float velocity[3]) {
    (void)velocity;
    return false;
}
