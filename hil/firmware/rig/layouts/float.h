/* The eight 1.4 N valves of an air-bearing float, as in the scenario free-flyer. */
#define THRUSTERS 8
#define WHEELS 0
#define F 1.4f
#define ARM 0.12f

static const float positions[THRUSTERS][3] = {
    {-ARM, -ARM, 0}, {ARM, -ARM, 0}, {-ARM, ARM, 0}, {ARM, ARM, 0},
    {ARM, -ARM, 0}, {ARM, ARM, 0}, {-ARM, -ARM, 0}, {-ARM, ARM, 0},
};

#define RIG_FITTINGS \
    .name = "reference float", \
    .layout = {{F, 0, 0}, {-F, 0, 0}, {F, 0, 0}, {-F, 0, 0}, {0, F, 0}, {0, -F, 0}, {0, F, 0}, {0, -F, 0}}, \
    .positions = positions
