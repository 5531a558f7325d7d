/* The protocol's messages, to and from msgpack. See docs/protocol.md. */
#ifndef PX_MESSAGES_H
#define PX_MESSAGES_H

#include "board.h"
#include "packing.h"

#define PX_VERSION 1
#define PX_RIGID_VERSION 2
#define PX_NO_RUN 0

enum {
    PX_HELLO = 1, PX_WELCOME, PX_REFUSE, PX_START, PX_MEASUREMENT, PX_COMMAND, PX_END,
    PX_PING, PX_PONG, PX_ARM, PX_STOP, PX_STATUS, PX_DESCRIBE, PX_DESCRIPTION
};
enum {
    PX_POSITION_VALID = 1, PX_VELOCITY_VALID = 2, PX_THRUST_VALID = 8, PX_PLATE_VALID = 16,
    PX_ARMED = 32, PX_STOPPED = 64, PX_TIMED_OUT = 128,
    PX_VALVES_VALID = 256, PX_ATTITUDE_VALID = 512, PX_RATE_VALID = 1024, PX_WHEELS_VALID = 8192
};

typedef struct {
    uint64_t version, period_ns, timeout_ns, thrusters, neighbours, wheels;
    float speed, neutral_plate;
    bool realtime, pace_is_known, on_off, plates, valve_states, isolation, rigid, attitudes, sensors;
} px_hello;

typedef struct {
    uint64_t tick, expires_ns;
    bool active, final;
    float plate, outputs[PX_MAX_THRUSTERS + PX_MAX_WHEELS]; /* each duty, then each wheel's torque */
    size_t count;
    uint32_t isolated;
} px_command;

typedef struct {
    uint64_t tick, time_ns;
    uint16_t flags;
    float position[3], velocity[3], thrust[3], plate;
    float attitude[4], rate[3], wheels[PX_MAX_WHEELS], valves[PX_MAX_THRUSTERS];
} px_measurement;

/* A message from the host. Only the fields of its `kind` mean anything. */
typedef struct {
    uint64_t kind, run;
    px_hello hello;
    px_command command;
    uint64_t number; /* the tick of START, the token of PING, or the serial number of ARM */
    bool armed;
    px_span padding; /* of PING; `bytes` is NULL without any */
} px_request;

/* Return false, whatever the bytes, unless they are one whole and well-formed message. */
bool px_read_request(const uint8_t *bytes, size_t size, px_request *request);

/* `terms` are those granted, and say which values a measurement carries. */
void px_write_welcome(px_writer *writer, uint64_t run, const px_hello *terms, uint64_t timeout_ns);
void px_write_refusal(px_writer *writer, uint64_t run, const char *reason);
void px_write_measurement(px_writer *writer, uint64_t run, const px_hello *terms, const px_measurement *measurement);
void px_write_end(px_writer *writer, uint64_t run);
void px_write_pong(px_writer *writer, uint64_t run, uint64_t token, px_span padding);
void px_write_status(px_writer *writer, uint64_t run, uint64_t serial, uint8_t flags, uint64_t tick);
void px_write_description(px_writer *writer, uint64_t run);

#endif
