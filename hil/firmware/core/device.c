#include "device.h"

#include <string.h>

#include "actuators.h"
#include "link.h"

#define DISARMING_SILENCE_US UINT32_C(2000000)
#define NS_PER_US 1000u
/* The longest idles: with bytes to send, with force to sample, and with only the stop button to watch. */
enum { SENDING_US = 100, SAMPLING_US = 1000, RESTING_US = 10000, SAMPLES_A_STEP = 16 };

/* In lockstep a session WAITS for each command, RESTS until the valves that closed meanwhile may open again, then
 * RUNS for one period. In real time it always runs. */
typedef enum { NO_SESSION, GREETED, WAITS, RESTS, RUNS, ENDED } stage;

typedef struct {
    stage stage;
    uint64_t run, arm_serial, next_command;
    px_hello terms;
    uint32_t period_us, timeout_us;
    uint64_t origin; /* the time at which tick 0 began, or would have */
    uint64_t heard_at, expires_at;
    px_measurement measurement; /* the last one sent */
    px_command waiting;         /* for its period to begin */
    bool armed, timed_out;
} session_state;

static px_link line;
static px_actuators actuators;
static session_state session;
static bool stopped;
static uint32_t last_micros;
static uint64_t now;

static uint8_t device_flags(void) {
    return (uint8_t)(PX_ARMED * session.armed | PX_STOPPED * stopped | PX_TIMED_OUT * session.timed_out);
}

static uint64_t start_of(uint64_t tick) { return session.origin + tick * session.terms.period_ns / NS_PER_US; }

static void go_safe(void) {
    px_close_valves(&actuators, now);
    px_rest_wheels(&actuators);
    session.expires_at = PX_NEVER;
    if (session.armed && session.terms.plates) px_aim_plate(&actuators, session.terms.neutral_plate);
}

static void disarm(void) {
    go_safe();
    session.armed = false;
}

/* Only a reset clears it. The plates stop where they are, since someone's hand may be in them. */
static void latch_stop(void) {
    stopped = true;
    disarm();
    px_set_latches(&actuators, UINT32_MAX, false); /* which stops even a stuck valve */
    actuators.plate_goal = actuators.plate;
}

static void send_measurement(void) {
    px_write_measurement(px_link_draft(&line), session.run, &session.terms, &session.measurement);
    px_link_send(&line);
}

static void send_pong(uint64_t run, uint64_t token, px_span padding) {
    px_write_pong(px_link_draft(&line), run, token, padding);
    px_link_send(&line);
}

static void send_end(void) {
    px_write_end(px_link_draft(&line), session.run);
    px_link_send(&line);
}

static void measure_body(px_measurement *made) {
    const px_fittings *fitted = &board_fittings;
    if (session.terms.attitudes) {
        if (fitted->measure_attitude(made->attitude)) made->flags |= PX_ATTITUDE_VALID;
        if (fitted->measure_rate && fitted->measure_rate(made->rate)) made->flags |= PX_RATE_VALID;
    }
    if (session.terms.wheels) made->flags |= PX_WHEELS_VALID;
    for (uint8_t wheel = 0; wheel < session.terms.wheels; wheel++) made->wheels[wheel] = fitted->measure_wheel(wheel);
}

/* The thrust and the valve states are means since the last measurement, which was `ticks` periods ago. */
static void measure(uint64_t tick, uint64_t ticks) {
    px_measurement *made = &session.measurement;
    memset(made, 0, sizeof *made);
    made->tick = tick;
    made->time_ns = tick * session.terms.period_ns;
    made->flags = device_flags();
    if (board_measure_position(made->position)) made->flags |= PX_POSITION_VALID;
    if (board_measure_velocity(made->velocity)) made->flags |= PX_VELOCITY_VALID;
    if (board_measure_plate(&made->plate)) made->flags |= PX_PLATE_VALID;
    if (actuators.senses_force) made->flags |= PX_THRUST_VALID;
    float seconds = (float)(ticks * session.terms.period_ns) / 1e9f;
    for (int axis = 0; axis < 3; axis++) {
        made->thrust[axis] = ticks ? actuators.impulse[axis] / seconds : 0.0f;
        actuators.impulse[axis] = 0.0f;
    }
    if (session.terms.valve_states) made->flags |= PX_VALVES_VALID;
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters; thruster++) {
        float share = ticks ? actuators.valves[thruster].open_seconds / seconds : 0.0f;
        made->valves[thruster] = share < 1.0f ? share : 1.0f; /* one that is stuck stays open between periods too */
        actuators.valves[thruster].open_seconds = 0.0f;
    }
    measure_body(made);
    send_measurement();
}

static const char *body_refusal(const px_hello *hello) {
    const px_fittings *fitted = &board_fittings;
    bool needs_rigid_version = hello->rigid || hello->attitudes || hello->wheels;
    if (hello->sensors) return "the device has no list of sensors.";
    if (hello->rigid && !fitted->positions) return "the device is no rigid body: its thrusters have no positions.";
    if (hello->version != (needs_rigid_version ? PX_RIGID_VERSION : PX_VERSION)) {
        return fitted->positions ? "protocol version mismatch: the device has 1, and 2 for a rigid body."
                                 : "protocol version mismatch: the device has 1.";
    }
    if (fitted->measure_attitude && !hello->rigid) return "the device is a rigid body, which takes protocol version 2.";
    if (hello->attitudes && !fitted->measure_attitude) return "the device measures no attitude.";
    if (hello->wheels && hello->wheels != fitted->wheels) return "number of wheels mismatch.";
    return NULL;
}

static const char *refusal(const px_hello *hello, uint64_t run) {
    const px_fittings *fitted = &board_fittings;
    uint64_t period_us = hello->period_ns / NS_PER_US;
    const char *reason = body_refusal(hello);
    if (reason) return reason;
    if (run == PX_NO_RUN) return "a session's run id should be above zero.";
    if (!hello->pace_is_known || hello->speed != 1.0f) return "real actuators keep real time: the speed should be 1.";
    if (hello->thrusters && hello->thrusters != fitted->thrusters) return "number of thrusters mismatch.";
    if (hello->thrusters && !hello->on_off && !fitted->proportional) return "the valves are on-off.";
    if (hello->plates && !fitted->plates) return "the device has no plates.";
    if (!hello->thrusters && !hello->plates && !hello->wheels) {
        return "no real thruster is unlimited: give max_force or a layout.";
    }
    if (hello->neighbours) return "the device cannot see other chasers.";
    if (period_us == 0 || period_us < fitted->shortest_period_us) return "the rate is over the device's limit.";
    if (period_us > fitted->longest_timeout_us || hello->period_ns > hello->timeout_ns) {
        return "the period is longer than the device holds a command.";
    }
    return NULL;
}

/* A serial line has one host, so a new one displaces the last. */
static void greet(const px_request *request) {
    const char *reason = refusal(&request->hello, request->run);
    if (reason) {
        px_write_refusal(px_link_draft(&line), request->run, reason);
        px_link_send(&line);
        return;
    }
    if (request->run != session.run) {
        uint64_t asked_us = request->hello.timeout_ns / NS_PER_US, limit_us = board_fittings.longest_timeout_us;
        disarm();
        session = (session_state){
            .stage = GREETED,
            .run = request->run,
            .terms = request->hello,
            .period_us = (uint32_t)(request->hello.period_ns / NS_PER_US),
            .timeout_us = (uint32_t)(asked_us < limit_us ? asked_us : limit_us),
            .expires_at = PX_NEVER,
        };
        session.terms.valve_states = session.terms.valve_states && board_fittings.measure_valve;
        session.terms.isolation = session.terms.isolation && board_fittings.set_latch;
    }
    px_write_welcome(px_link_draft(&line), session.run, &session.terms, (uint64_t)session.timeout_us * NS_PER_US);
    px_link_send(&line);
}

static void start(uint64_t tick) {
    if (session.stage != GREETED) {
        send_measurement();
    } else if (tick < INT64_MAX / session.terms.period_ns) {
        session.stage = session.terms.realtime ? RUNS : WAITS;
        session.origin = now - tick * session.terms.period_ns / NS_PER_US;
        measure(tick, 0);
    }
}

/* To open a latch valve may be to thrust, so a disarmed device only closes them. */
static void isolate(const px_command *command) {
    bool may_open = session.armed && session.terms.thrusters;
    px_set_latches(&actuators, session.terms.isolation ? command->isolated : 0, may_open);
}

static void actuate(const px_command *command, uint64_t deadline) {
    const px_pulse_terms terms = {session.terms.on_off, session.period_us, deadline};
    isolate(command);
    if (!session.armed || !command->active) {
        go_safe();
        return;
    }
    for (uint8_t thruster = 0; thruster < session.terms.thrusters; thruster++) {
        px_drive_valve(&actuators, thruster, command->outputs[thruster], &terms, now);
    }
    for (uint8_t wheel = 0; wheel < session.terms.wheels; wheel++) {
        px_drive_wheel(&actuators, wheel, command->outputs[session.terms.thrusters + wheel]);
    }
    if (session.terms.plates) px_aim_plate(&actuators, command->plate);
}

static void obey_in_real_time(const px_command *command) {
    uint64_t expires_us = command->expires_ns / NS_PER_US, present_us = now - session.origin;
    if (command->tick < session.next_command || expires_us <= present_us) return;
    uint64_t life_us = expires_us - present_us;
    uint64_t deadline = now + (life_us < session.timeout_us ? life_us : session.timeout_us);
    actuate(command, deadline);
    session.next_command = command->tick + 1;
    session.expires_at = deadline;
    session.timed_out = false;
}

static void begin_period(void) {
    uint64_t tick = session.measurement.tick;
    if (now < start_of(tick)) return;
    session.stage = RUNS;
    session.origin += now - start_of(tick);
    actuate(&session.waiting, start_of(tick + 1));
}

static void obey_in_lockstep(const px_command *command) {
    uint64_t tick = session.measurement.tick;
    if (session.stage != WAITS) { /* show the impatient host that this end is alive */
        send_pong(session.run, 0, (px_span){NULL, 0});
    } else if (command->tick != tick || command->expires_ns <= session.measurement.time_ns) {
        send_measurement();
    } else {
        session.stage = RESTS;
        session.waiting = *command;
        session.origin += px_all_rested(&actuators, now) - start_of(tick);
        begin_period();
    }
}

static void obey(const px_command *command) {
    if (command->count != session.terms.thrusters + session.terms.wheels) return;
    if (command->final) {
        disarm();
        isolate(command);
        session.stage = ENDED;
        send_end();
    } else if (session.stage != GREETED) {
        if (session.terms.realtime) obey_in_real_time(command);
        else obey_in_lockstep(command);
    }
}

/* A repeat of a request is only answered, so it cannot arm what has since disarmed itself. */
static void arm(const px_request *request) {
    if (request->number > session.arm_serial) {
        session.arm_serial = request->number;
        if (request->armed) session.armed = !stopped;
        else disarm();
    }
    uint64_t next_tick = session.stage == GREETED ? 0 : session.measurement.tick + 1;
    px_write_status(px_link_draft(&line), session.run, session.arm_serial, device_flags(), next_tick);
    px_link_send(&line);
}

static void serve_session(const px_request *request) {
    session.heard_at = now;
    if (request->kind == PX_END) return;
    if (session.stage == ENDED) send_end();
    else if (request->kind == PX_COMMAND) obey(&request->command);
    else if (request->kind == PX_START) start(request->number);
    else if (request->kind == PX_ARM) arm(request);
    else if (request->kind == PX_PING) send_pong(session.run, request->number, request->padding);
}

static void handle(const px_request *request) {
    if (request->kind == PX_STOP) {
        latch_stop();
        px_write_status(px_link_draft(&line), request->run, 0, device_flags(), 0);
        px_link_send(&line);
    } else if (request->kind == PX_DESCRIBE) {
        px_write_description(px_link_draft(&line), request->run);
        px_link_send(&line);
    } else if (request->kind == PX_HELLO) {
        greet(request);
    } else if (request->run == PX_NO_RUN) {
        if (request->kind == PX_PING) send_pong(PX_NO_RUN, request->number, request->padding);
    } else if (request->run == session.run) {
        serve_session(request);
    }
}

static void watch(void) {
    if (!stopped && board_stop_is_pressed()) latch_stop();
    if (!px_time_valves(&actuators, session.period_us, now)) disarm();
    px_limit_wheels(&actuators);
    if (session.armed && now - session.heard_at > DISARMING_SILENCE_US) disarm();
    if (now >= session.expires_at) {
        go_safe();
        session.timed_out = true;
    }
}

static void keep_time(void) {
    uint64_t last = session.measurement.tick, tick = last;
    if (session.stage == RESTS) begin_period();
    if (session.stage != RUNS) return;
    while (now >= start_of(tick + 1) && (session.terms.realtime || tick == last)) tick++;
    if (tick == last) return;
    if (!session.terms.realtime) {
        session.stage = WAITS;
        px_rest_wheels(&actuators);
    }
    measure(tick, tick - last);
}

static void idle(bool is_sending) {
    bool is_stepping = session.stage == RESTS || (session.stage == RUNS && !session.terms.realtime);
    uint64_t longest = session.stage == RUNS ? SAMPLING_US : RESTING_US;
    if (is_stepping) longest = session.period_us / SAMPLES_A_STEP + 1;
    uint64_t due[] = {
        px_next_switching(&actuators),
        session.stage == RESTS ? start_of(session.measurement.tick) : PX_NEVER,
        session.expires_at,
        session.stage == RUNS ? start_of(session.measurement.tick + 1) : PX_NEVER,
        is_sending ? now + SENDING_US : PX_NEVER,
    };
    for (size_t index = 0; index < sizeof due / sizeof *due; index++) {
        uint64_t wait = due[index] > now ? due[index] - now : 0;
        if (wait < longest) longest = wait;
    }
    /* Time that was skipped is no silence of the host's. */
    if (board_idle((uint32_t)longest, is_stepping)) session.heard_at = now + longest;
}

void px_device_start(void) {
    memset(&line, 0, sizeof line);
    memset(&actuators, 0, sizeof actuators);
    memset(&session, 0, sizeof session);
    stopped = false;
    last_micros = board_micros();
    go_safe();
}

void px_device_poll(void) {
    uint32_t micros = board_micros(), elapsed_us = micros - last_micros;
    last_micros = micros;
    now += elapsed_us;
    px_add_impulse(&actuators, elapsed_us);
    /* Between two steps of lockstep the orbit stands still, and so must armed plates. */
    bool stands_still = session.stage == WAITS || session.stage == RESTS;
    if (!stands_still || !session.armed) px_turn_plate(&actuators, elapsed_us);
    watch();
    keep_time();
    px_link_receive(&line, handle);
    px_sense_force(&actuators);
    idle(px_link_flush(&line));
}
