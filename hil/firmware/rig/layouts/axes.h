/* Six 1 N valves along the axes. */
#define THRUSTERS 6
#define WHEELS 0
#define RIG_FITTINGS \
    .name = "reference rig", \
    .layout = {{1, 0, 0}, {-1, 0, 0}, {0, 1, 0}, {0, -1, 0}, {0, 0, 1}, {0, 0, -1}}
