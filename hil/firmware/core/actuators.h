/* Valve timing and the plate servo, within the board's limits. Times are microseconds since start-up. */
#ifndef PX_ACTUATORS_H
#define PX_ACTUATORS_H

#include "board.h"

#define PX_NEVER UINT64_MAX

typedef struct {
    bool is_open;
    uint64_t opened_at, closes_at, closed_at;
} px_valve;

/* Start it zeroed, then call px_close_valves. */
typedef struct {
    px_valve valves[PX_MAX_THRUSTERS];
    bool plate_is_driven;
    float plate, plate_goal, plate_start;
    uint64_t plate_travel_us;
    bool senses_force;
    float force[3], impulse[3];
} px_actuators;

/* A proportional valve stands at `duty`, and an on-off one opens for that share of `period_us`. Whichever it
 * is, it closes by `deadline`. */
void px_drive_valve(px_actuators *actuators, uint8_t thruster, float duty, bool on_off, uint64_t now,
                    uint32_t period_us, uint64_t deadline);
void px_close_valves(px_actuators *actuators, uint64_t now);
/* Close the valves that are due. Return false if one has been open for longer than the board allows. */
bool px_time_valves(px_actuators *actuators, uint64_t now);
uint64_t px_next_closing(const px_actuators *actuators);

/* The servo is not driven at all until the first call of this. */
void px_aim_plate(px_actuators *actuators, float angle);
void px_turn_plate(px_actuators *actuators, uint32_t elapsed_us);

/* Credit the last reading of the force with the time since, and take a new one. */
void px_add_impulse(px_actuators *actuators, uint32_t elapsed_us);
void px_sense_force(px_actuators *actuators);

#endif
