/* All that the firmware needs of a board. A port defines these, and calls px_device_poll for ever.
 * None of them may block, except board_idle. Units are SI and radians, in Hill axes, or a rigid body's own. */
#ifndef PX_BOARD_H
#define PX_BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifndef PX_MAX_THRUSTERS
#define PX_MAX_THRUSTERS 24
#endif
#ifndef PX_MAX_WHEELS
#define PX_MAX_WHEELS 8
#endif

typedef struct {
    float axis[3]; /* a unit vector */
    float max_torque, max_momentum;
} px_wheel;

/* What is fitted, and the limits that no host can talk the device out of. */
typedef struct {
    const char *name;
    uint8_t thrusters;
    float layout[PX_MAX_THRUSTERS][3]; /* each thruster's full force on the craft */
    bool proportional;                 /* the valves can stand part open */
    uint32_t shortest_pulse_us;        /* a shorter one is not fired */
    uint32_t longest_open_us;          /* a valve held open for longer disarms the device */
    bool plates;
    float plate_min, plate_max;
    uint32_t plate_slew_us; /* for a quarter turn */
    uint32_t shortest_period_us;
    uint32_t longest_timeout_us; /* no command is held for longer */

    /* A board that lacks one of these leaves it out, as zero or NULL. */
    uint32_t shortest_rest_us; /* a valve that has closed stays closed for this long */
    uint32_t longest_pulse_us; /* a valve is closed after this long, and the device stays armed */
    /* A thruster's output at this moment, as a share of its full force: from a pressure switch, say. */
    float (*measure_valve)(uint8_t thruster);
    /* The latch valve upstream of a thruster. It is not driven until there is a reason to. */
    void (*set_latch)(uint8_t thruster, bool closed);
    const float (*positions)[3]; /* each thruster's, from the centre of mass. With these it can be a rigid body */
    uint8_t wheels;
    const px_wheel *wheel_layout;
    /* A wheel's torque and momentum are its own, so the body feels the opposite. */
    void (*set_wheel)(uint8_t wheel, float torque);
    float (*measure_wheel)(uint8_t wheel);
    /* [w, x, y, z], turning body axes into Hill axes; and the inertial rate. Each returns false while it is lost. */
    bool (*measure_attitude)(float quaternion[4]);
    bool (*measure_rate)(float rate[3]);
} px_fittings;

extern const px_fittings board_fittings;

/* A free-running clock, which may wrap. */
uint32_t board_micros(void);

/* Nothing is due for `micros`. Sleep for at most that long, waking when a byte comes, or return at once.
 * With `may_skip`, a board whose actuators are only simulated may move its clock on instead, and return true. */
bool board_idle(uint32_t micros, bool may_skip);

/* Each returns how many bytes it could take now, which may be none. */
size_t board_read(uint8_t *bytes, size_t room);
size_t board_write(const uint8_t *bytes, size_t count);

/* `level` runs from 0, closed, to 1. On-off valves are given only those two. */
void board_set_valve(uint8_t thruster, float level);
void board_set_plate(float angle);

/* Each returns false if the board has no such sensor. `force` is the thrusters' net force at this moment. */
bool board_measure_force(float force[3]);
bool board_measure_plate(float *angle);
bool board_measure_position(float position[3]);
bool board_measure_velocity(float velocity[3]);

bool board_stop_is_pressed(void);

#ifdef __cplusplus
}
#endif
#endif
