/* The 24 valves of max_force = "4 N", arm = "0.5 m" and count = 24, with valve limits, and three wheels. */
#define THRUSTERS 24
#define WHEELS 3
#define ARM 0.5f
#define FOUR(x, y, z) {x, y, z}, {x, y, z}, {x, y, z}, {x, y, z}
#define ROUND_X {0, ARM, 0}, {0, -ARM, 0}, {0, 0, ARM}, {0, 0, -ARM}
#define ROUND_Y {0, 0, ARM}, {0, 0, -ARM}, {ARM, 0, 0}, {-ARM, 0, 0}
#define ROUND_Z {ARM, 0, 0}, {-ARM, 0, 0}, {0, ARM, 0}, {0, -ARM, 0}

static const float positions[THRUSTERS][3] = {ROUND_X, ROUND_X, ROUND_Y, ROUND_Y, ROUND_Z, ROUND_Z};
static const px_wheel wheels[WHEELS] = {{{1, 0, 0}, 0.1f, 1}, {{0, 1, 0}, 0.1f, 1}, {{0, 0, 1}, 0.1f, 1}};

#define RIG_FITTINGS \
    .name = "reference cluster", \
    .layout = {FOUR(1, 0, 0), FOUR(-1, 0, 0), FOUR(0, 1, 0), FOUR(0, -1, 0), FOUR(0, 0, 1), FOUR(0, 0, -1)}, \
    .positions = positions, \
    .wheel_layout = wheels, \
    .shortest_rest_us = 20000, \
    .longest_pulse_us = 2000000
