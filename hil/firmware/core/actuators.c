#include "actuators.h"

#define QUARTER_TURN 1.57079633f

static float clamped(float value, float low, float high) { return value > low ? (value < high ? value : high) : low; }

static uint64_t earlier(uint64_t one, uint64_t other) { return one < other ? one : other; }

static void close_valve(px_actuators *actuators, uint8_t thruster, uint64_t now) {
    px_valve *valve = &actuators->valves[thruster];
    if (valve->is_open) valve->closed_at = now;
    valve->is_open = false;
    valve->next_level = 0.0f;
    board_set_valve(thruster, 0.0f);
}

static void open_valve(px_actuators *actuators, uint8_t thruster, uint32_t period_us, uint64_t now) {
    px_valve *valve = &actuators->valves[thruster];
    /* A blink between two ticks is no rest, or a host could keep a valve open for ever. */
    bool has_rested = valve->closed_at == 0 || now - valve->closed_at >= period_us / 10;
    if (!valve->is_open && has_rested) valve->opened_at = now;
    valve->is_open = true;
    board_set_valve(thruster, valve->next_level);
    valve->next_level = 0.0f;
}

static uint64_t rested_at(const px_valve *valve, uint64_t now) {
    uint64_t rested = valve->closed_at ? valve->closed_at + board_fittings.shortest_rest_us : 0;
    return rested > now ? rested : now;
}

void px_drive_valve(px_actuators *actuators, uint8_t thruster, float duty, const px_pulse_terms *terms, uint64_t now) {
    px_valve *valve = &actuators->valves[thruster];
    float level = clamped(duty, 0.0f, 1.0f);
    /* Commands jitter, so a pulse may wait a little for the end of a rest, and a full one for the next command. */
    uint32_t jitter_us = terms->period_us / 4;
    uint64_t begins = valve->is_open ? now : rested_at(valve, now), closes_at = terms->deadline;
    if (terms->on_off) {
        uint64_t pulse_us = (uint64_t)(level * (float)terms->period_us + 0.5f);
        closes_at = earlier(closes_at, begins + pulse_us + (level == 1.0f ? jitter_us : 0));
        level = level == 1.0f || (pulse_us > 0 && pulse_us >= board_fittings.shortest_pulse_us) ? 1.0f : 0.0f;
    }
    if (!valve->is_open) valve->opens_at = begins;
    uint32_t longest_us = board_fittings.longest_pulse_us;
    if (longest_us) closes_at = earlier(closes_at, valve->opens_at + longest_us);
    if (level == 0.0f || begins > now + jitter_us || closes_at <= begins) {
        close_valve(actuators, thruster, now);
        return;
    }
    valve->next_level = level;
    valve->closes_at = closes_at;
    if (begins == now) open_valve(actuators, thruster, terms->period_us, now);
}

void px_close_valves(px_actuators *actuators, uint64_t now) {
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters; thruster++) close_valve(actuators, thruster, now);
}

bool px_time_valves(px_actuators *actuators, uint32_t period_us, uint64_t now) {
    bool within_limit = true;
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters; thruster++) {
        const px_valve *valve = &actuators->valves[thruster];
        if (!valve->is_open && valve->next_level == 0.0f) continue;
        if (now >= valve->closes_at) close_valve(actuators, thruster, now);
        else if (valve->is_open) within_limit = within_limit && now - valve->opened_at < board_fittings.longest_open_us;
        else if (now >= valve->opens_at) open_valve(actuators, thruster, period_us, now);
    }
    return within_limit;
}

uint64_t px_next_switching(const px_actuators *actuators) {
    uint64_t next = PX_NEVER;
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters; thruster++) {
        const px_valve *valve = &actuators->valves[thruster];
        if (valve->is_open) next = earlier(next, valve->closes_at);
        else if (valve->next_level > 0.0f) next = earlier(next, valve->opens_at);
    }
    return next;
}

uint64_t px_all_rested(const px_actuators *actuators, uint64_t now) {
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters; thruster++) {
        now = rested_at(&actuators->valves[thruster], now);
    }
    return now;
}

void px_set_latches(px_actuators *actuators, uint32_t closed, bool may_open) {
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters && board_fittings.set_latch; thruster++) {
        uint32_t bit = UINT32_C(1) << thruster;
        bool is_so = (actuators->latches_driven & bit) && !((actuators->latches_closed ^ closed) & bit);
        if (is_so || !(may_open || (closed & bit))) continue;
        actuators->latches_driven |= bit;
        actuators->latches_closed = (actuators->latches_closed & ~bit) | (closed & bit);
        board_fittings.set_latch(thruster, (closed & bit) != 0);
    }
}

static bool would_overspeed(uint8_t wheel, float torque) {
    float momentum = board_fittings.measure_wheel(wheel), most = board_fittings.wheel_layout[wheel].max_momentum;
    return (torque > 0.0f && momentum >= most) || (torque < 0.0f && momentum <= -most);
}

void px_drive_wheel(px_actuators *actuators, uint8_t wheel, float torque) {
    float most = board_fittings.wheel_layout[wheel].max_torque;
    actuators->wheel_torques[wheel] = would_overspeed(wheel, torque) ? 0.0f : clamped(torque, -most, most);
    board_fittings.set_wheel(wheel, actuators->wheel_torques[wheel]);
}

void px_rest_wheels(px_actuators *actuators) {
    for (uint8_t wheel = 0; wheel < board_fittings.wheels; wheel++) px_drive_wheel(actuators, wheel, 0.0f);
}

void px_limit_wheels(px_actuators *actuators) {
    for (uint8_t wheel = 0; wheel < board_fittings.wheels; wheel++) {
        if (would_overspeed(wheel, actuators->wheel_torques[wheel])) px_drive_wheel(actuators, wheel, 0.0f);
    }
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
    float seconds = (float)elapsed_us / 1e6f;
    for (int axis = 0; axis < 3 && actuators->senses_force; axis++) {
        actuators->impulse[axis] += actuators->force[axis] * seconds;
    }
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters; thruster++) {
        px_valve *valve = &actuators->valves[thruster];
        if (valve->output != 0.0f) valve->open_seconds += valve->output * seconds;
    }
}

void px_sense_force(px_actuators *actuators) {
    actuators->senses_force = board_measure_force(actuators->force);
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters && board_fittings.measure_valve; thruster++) {
        actuators->valves[thruster].output = board_fittings.measure_valve(thruster);
    }
}
