#include "actuators.h"

#define QUARTER_TURN 1.57079633f

static float clamped(float value, float low, float high) { return value > low ? (value < high ? value : high) : low; }

static void close_valve(px_actuators *actuators, uint8_t thruster, uint64_t now) {
    if (actuators->valves[thruster].is_open) actuators->valves[thruster].closed_at = now;
    actuators->valves[thruster].is_open = false;
    board_set_valve(thruster, 0.0f);
}

void px_drive_valve(px_actuators *actuators, uint8_t thruster, float duty, bool on_off, uint64_t now,
                    uint32_t period_us, uint64_t deadline) {
    px_valve *valve = &actuators->valves[thruster];
    float level = clamped(duty, 0.0f, 1.0f);
    uint64_t closes_at = deadline;
    if (on_off) {
        uint64_t pulse_us = (uint64_t)(level * (float)period_us + 0.5f);
        /* A full pulse waits a little for the next command, so that jitter does not rattle the valve. */
        closes_at = now + pulse_us + (level == 1.0f ? period_us / 4 : 0);
        level = level == 1.0f || (pulse_us > 0 && pulse_us >= board_fittings.shortest_pulse_us) ? 1.0f : 0.0f;
    }
    if (level == 0.0f) {
        close_valve(actuators, thruster, now);
        return;
    }
    /* A blink between two ticks is no rest, or a host could keep a valve open for ever. */
    bool has_rested = valve->closed_at == 0 || now - valve->closed_at >= period_us / 10;
    if (!valve->is_open && has_rested) valve->opened_at = now;
    valve->is_open = true;
    valve->closes_at = closes_at < deadline ? closes_at : deadline;
    board_set_valve(thruster, level);
}

void px_close_valves(px_actuators *actuators, uint64_t now) {
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters; thruster++) close_valve(actuators, thruster, now);
}

bool px_time_valves(px_actuators *actuators, uint64_t now) {
    bool within_limit = true;
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters; thruster++) {
        const px_valve *valve = &actuators->valves[thruster];
        if (!valve->is_open) continue;
        if (now >= valve->closes_at) close_valve(actuators, thruster, now);
        else if (now - valve->opened_at >= board_fittings.longest_open_us) within_limit = false;
    }
    return within_limit;
}

uint64_t px_next_closing(const px_actuators *actuators) {
    uint64_t next = PX_NEVER;
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters; thruster++) {
        const px_valve *valve = &actuators->valves[thruster];
        if (valve->is_open && valve->closes_at < next) next = valve->closes_at;
    }
    return next;
}

void px_aim_plate(px_actuators *actuators, float angle) {
    const px_fittings *fitted = &board_fittings;
    if (!actuators->plate_is_driven) {
        float found = fitted->plate_min; /* starting from where it stands spares the servo a jerk */
        board_measure_plate(&found);
        actuators->plate = actuators->plate_goal = clamped(found, fitted->plate_min, fitted->plate_max);
        actuators->plate_is_driven = true;
    }
    float goal = clamped(angle, fitted->plate_min, fitted->plate_max);
    if (goal != actuators->plate_goal) {
        actuators->plate_goal = goal;
        actuators->plate_start = actuators->plate;
        actuators->plate_travel_us = 0;
    }
}

/* The angle comes from the whole time of travel: a fast loop's steps would be lost in a float's rounding. */
void px_turn_plate(px_actuators *actuators, uint32_t elapsed_us) {
    if (actuators->plate == actuators->plate_goal) return;
    actuators->plate_travel_us += elapsed_us;
    uint32_t slew_us = board_fittings.plate_slew_us;
    float reach = slew_us ? QUARTER_TURN * (float)actuators->plate_travel_us / (float)slew_us : 4.0f * QUARTER_TURN;
    actuators->plate = clamped(actuators->plate_goal, actuators->plate_start - reach, actuators->plate_start + reach);
    board_set_plate(actuators->plate);
}

void px_add_impulse(px_actuators *actuators, uint32_t elapsed_us) {
    for (int axis = 0; axis < 3 && actuators->senses_force; axis++) {
        actuators->impulse[axis] += actuators->force[axis] * ((float)elapsed_us / 1e6f);
    }
}

void px_sense_force(px_actuators *actuators) { actuators->senses_force = board_measure_force(actuators->force); }
