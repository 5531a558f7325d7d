/* Valve timing, latch valves, wheels and the plate servo, within the board's limits. Times are in microseconds. */
#ifndef PX_ACTUATORS_H
#define PX_ACTUATORS_H

#include "board.h"

#define PX_NEVER UINT64_MAX

typedef struct {
    bool is_open;
    float next_level; /* above zero while it waits for `opens_at` */
    float output, open_seconds;
    uint64_t opens_at, closes_at, closed_at;
    uint64_t opened_at; /* as `opens_at`, but a blink does not renew it */
} px_valve;

/* Start it zeroed, then call px_close_valves. */
typedef struct {
    px_valve valves[PX_MAX_THRUSTERS];
    uint32_t latches_driven, latches_closed;
    float wheel_torques[PX_MAX_WHEELS];
    bool plate_is_driven;
    float plate, plate_goal, plate_start;
    uint64_t plate_travel_us;
    bool senses_force;
    float force[3], impulse[3];
} px_actuators;

/* What one command asks of every valve: for how long a period, and by when it must have closed. */
typedef struct {
    bool on_off;
    uint32_t period_us;
    uint64_t deadline;
} px_pulse_terms;

/* A proportional valve stands at `duty`, and an on-off one opens for that share of the period. */
void px_drive_valve(px_actuators *actuators, uint8_t thruster, float duty, const px_pulse_terms *terms, uint64_t now);
void px_close_valves(px_actuators *actuators, uint64_t now);
/* Open and close the valves that are due. Return false if one has been open for longer than the board allows. */
bool px_time_valves(px_actuators *actuators, uint32_t period_us, uint64_t now);
uint64_t px_next_switching(const px_actuators *actuators);
/* Return the first time, from `now`, at which every valve has had its rest. */
uint64_t px_all_rested(const px_actuators *actuators, uint64_t now);

/* Close the latch valves of the bits in `closed`. The others are opened only if `may_open`. */
void px_set_latches(px_actuators *actuators, uint32_t closed, bool may_open);

void px_drive_wheel(px_actuators *actuators, uint8_t wheel, float torque);
void px_rest_wheels(px_actuators *actuators);
/* End the torque on a wheel that has reached its greatest momentum. */
void px_limit_wheels(px_actuators *actuators);

/* The servo is not driven at all until the first call of this. */
void px_aim_plate(px_actuators *actuators, float angle);
void px_turn_plate(px_actuators *actuators, uint32_t elapsed_us);

/* Credit the last readings of the force and the valves with the time since, and take new ones. */
void px_add_impulse(px_actuators *actuators, uint32_t elapsed_us);
void px_sense_force(px_actuators *actuators);

#endif
