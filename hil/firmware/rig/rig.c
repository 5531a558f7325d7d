/* A board whose actuators are simulated: ideal valves with latch valves, on a load cell, and a plate on a servo. */
#include "board.h"
#include "port.h"

#ifndef RIG_LAYOUT
#define RIG_LAYOUT "layouts/axes.h"
#endif
#include RIG_LAYOUT

static float levels[THRUSTERS], plate, torques[PX_MAX_WHEELS];
static double momenta[PX_MAX_WHEELS];
static bool reversed[THRUSTERS], stuck[THRUSTERS], latched[THRUSTERS];
static uint64_t rig_micros, ahead_of_port;

static float output_of(uint8_t thruster) {
    if (latched[thruster]) return 0.0f;
    return stuck[thruster] ? 1.0f : levels[thruster];
}

static void set_latch(uint8_t thruster, bool closed) { latched[thruster] = closed; }

static void set_wheel(uint8_t wheel, float torque) { torques[wheel] = torque; }

static float momentum_of(uint8_t wheel) { return (float)momenta[wheel]; }

const px_fittings board_fittings = {
    RIG_FITTINGS,
    .thrusters = THRUSTERS,
    .proportional = true,
    .shortest_pulse_us = 2000,
    .longest_open_us = 120000000,
    .plates = true,
    .plate_min = 0.0f,
    .plate_max = 1.57079633f,
    .plate_slew_us = 1000000,
    .shortest_period_us = 2000,
    .longest_timeout_us = 60000000,
    .measure_valve = output_of,
    .set_latch = set_latch,
    .wheels = WHEELS,
    .set_wheel = set_wheel,
    .measure_wheel = momentum_of,
};

void rig_reverse(uint8_t thruster) { reversed[thruster] = true; }

void rig_stick(uint8_t thruster) { stuck[thruster] = true; }

uint32_t board_micros(void) { return (uint32_t)rig_micros; }

static void move_clock(uint64_t micros) {
    for (uint8_t wheel = 0; wheel < board_fittings.wheels; wheel++) {
        momenta[wheel] += (double)torques[wheel] * (double)(micros - rig_micros) / 1e6;
    }
    rig_micros = micros;
}

/* The clock moves only here, and never past what is due. So when the computer under the rig stalls, the rig
 * catches up step by step, and its pulses are as exact as those of a microcontroller. */
bool board_idle(uint32_t micros, bool may_skip) {
    uint64_t due = rig_micros + micros, present = port_micros() + ahead_of_port;
    if (may_skip) {
        ahead_of_port += due - present;
        move_clock(due);
        return true;
    }
    if (present < due) {
        port_wait((uint32_t)(due - present));
        present = port_micros() + ahead_of_port;
    }
    move_clock(present < due ? present : due);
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
        for (uint8_t thruster = 0; thruster < THRUSTERS; thruster++) {
            float level = reversed[thruster] ? -output_of(thruster) : output_of(thruster);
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
