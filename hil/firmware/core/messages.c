#include "messages.h"

#include <string.h>

enum { MODE_ACTIVE = 1, MODES = 4, PLATE_AT = 6, DUTIES_AT = 7, GOAL_VALUES = 6, MEASURED_VALUES = 19 };
enum { BODY_VALUES = 7, MOST_VALUES = DUTIES_AT + PX_MAX_THRUSTERS + PX_MAX_WHEELS };

static void read_hello(px_reader *reader, px_hello *hello) {
    hello->version = PX_VERSION;
    hello->speed = 1.0f;
    hello->pace_is_known = true;
    for (size_t left = px_read_map(reader); left > 0; left--) {
        px_span key = px_read_text(reader);
        if (px_span_is(key, "version")) hello->version = px_read_count(reader);
        else if (px_span_is(key, "period_ns")) hello->period_ns = px_read_count(reader);
        else if (px_span_is(key, "timeout_ns")) hello->timeout_ns = px_read_count(reader);
        else if (px_span_is(key, "thrusters")) hello->thrusters = px_read_count(reader);
        else if (px_span_is(key, "neighbours")) hello->neighbours = px_read_count(reader);
        else if (px_span_is(key, "speed")) hello->speed = px_read_number(reader);
        else if (px_span_is(key, "neutral_plate")) hello->neutral_plate = px_read_number(reader);
        else if (px_span_is(key, "on_off")) hello->on_off = px_read_bool(reader);
        else if (px_span_is(key, "plates")) hello->plates = px_read_bool(reader);
        else if (px_span_is(key, "valve_states")) hello->valve_states = px_read_bool(reader);
        else if (px_span_is(key, "isolation")) hello->isolation = px_read_bool(reader);
        else if (px_span_is(key, "rigid")) hello->rigid = px_read_bool(reader);
        else if (px_span_is(key, "attitudes")) hello->attitudes = px_read_bool(reader);
        else if (px_span_is(key, "wheels")) hello->wheels = px_read_count(reader);
        else if (px_span_is(key, "sensors")) {
            size_t sensors = px_read_array(reader);
            hello->sensors = sensors > 0;
            px_skip(reader, sensors);
        } else if (px_span_is(key, "pace")) {
            px_span pace = px_read_text(reader);
            hello->realtime = px_span_is(pace, "realtime");
            hello->pace_is_known = hello->realtime || px_span_is(pace, "lockstep");
        } else px_skip(reader, 1);
    }
}

static void read_command(px_reader *reader, px_command *command) {
    command->tick = px_read_count(reader);
    command->expires_ns = px_read_count(reader);
    uint64_t mode = px_read_count(reader);
    command->active = mode == MODE_ACTIVE;
    px_read_count(reader); /* the phase */
    command->final = px_read_bool(reader);
    size_t values = px_read_array(reader);
    reader->ok = reader->ok && mode < MODES && values >= DUTIES_AT && values <= MOST_VALUES;
    for (size_t index = 0; index < values && reader->ok; index++) {
        float value = px_read_number(reader);
        if (index == PLATE_AT) command->plate = value;
        if (index >= DUTIES_AT) command->outputs[command->count++] = value;
    }
    if (px_read_nil(reader)) return;
    size_t goal_values = px_read_array(reader); /* a device has no use for them */
    reader->ok = reader->ok && goal_values == GOAL_VALUES;
    for (size_t index = 0; index < GOAL_VALUES; index++) px_read_number(reader);
}

/* Return how many elements were read, of the `present` that follow the run id. */
static size_t read_body(px_reader *reader, px_request *request, size_t present) {
    switch (request->kind) {
    case PX_HELLO:
        read_hello(reader, &request->hello);
        return 1;
    case PX_COMMAND:
        read_command(reader, &request->command);
        if (present > 7) { /* a copy reads it, since anything but a count there is only skipped */
            px_reader ahead = *reader;
            uint64_t isolated = px_read_count(&ahead);
            request->command.isolated = ahead.ok ? (uint32_t)isolated : 0;
        }
        return 7;
    case PX_START:
        if (present) request->number = px_read_count(reader);
        return present ? 1 : 0;
    case PX_PING:
        request->number = px_read_count(reader);
        if (present > 1) request->padding = px_read_bytes(reader);
        return present > 1 ? 2 : 1;
    case PX_ARM:
        request->armed = px_read_bool(reader);
        request->number = px_read_count(reader);
        return 2;
    default:
        return 0;
    }
}

bool px_read_request(const uint8_t *bytes, size_t size, px_request *request) {
    px_reader reader = {bytes, size, true};
    memset(request, 0, sizeof *request);
    request->padding.bytes = NULL;
    size_t elements = px_read_array(&reader);
    if (elements < 2) return false;
    request->kind = px_read_count(&reader);
    request->run = px_read_count(&reader);
    size_t present = elements - 2, read = read_body(&reader, request, present);
    if (read > present) return false;
    px_skip(&reader, present - read);
    return reader.ok && reader.left == 0;
}

static void begin(px_writer *writer, uint8_t kind, uint64_t run, size_t more) {
    px_write_array(writer, 2 + more);
    px_write_count(writer, kind);
    px_write_count(writer, run);
}

static void write_named_count(px_writer *writer, const char *key, uint64_t count) {
    px_write_text(writer, key);
    px_write_count(writer, count);
}

static void write_named_bool(px_writer *writer, const char *key, bool value) {
    px_write_text(writer, key);
    px_write_bool(writer, value);
}

static void write_named_time(px_writer *writer, const char *key, uint32_t micros) {
    px_write_text(writer, key);
    px_write_number(writer, (float)micros / 1e6f);
}

static void write_numbers(px_writer *writer, const float *numbers, size_t count) {
    for (size_t index = 0; index < count; index++) px_write_number(writer, numbers[index]);
}

static void write_vector(px_writer *writer, const float vector[3]) { write_numbers(writer, vector, 3); }

static void write_thruster_vectors(px_writer *writer, const char *key, const float (*vectors)[3]) {
    px_write_text(writer, key);
    px_write_array(writer, board_fittings.thrusters);
    for (uint8_t thruster = 0; thruster < board_fittings.thrusters; thruster++) {
        px_write_array(writer, 3);
        write_vector(writer, vectors[thruster]);
    }
}

/* The three keys that WELCOME and DESCRIPTION share. */
static void introduce(px_writer *writer, uint64_t version, size_t more) {
    px_write_map(writer, 3 + more);
    write_named_count(writer, "version", version);
    px_write_text(writer, "name");
    px_write_text(writer, board_fittings.name);
    write_named_bool(writer, "hardware", true);
}

void px_write_welcome(px_writer *writer, uint64_t run, const px_hello *terms, uint64_t timeout_ns) {
    begin(writer, PX_WELCOME, run, 1);
    introduce(writer, terms->version, 1u + terms->valve_states + terms->isolation);
    write_named_count(writer, "timeout_ns", timeout_ns);
    if (terms->valve_states) write_named_bool(writer, "valve_states", true);
    if (terms->isolation) write_named_bool(writer, "isolation", true);
}

void px_write_refusal(px_writer *writer, uint64_t run, const char *reason) {
    begin(writer, PX_REFUSE, run, 1);
    px_write_text(writer, reason);
}

void px_write_measurement(px_writer *writer, uint64_t run, const px_hello *terms, const px_measurement *measurement) {
    const float nothing[BODY_VALUES] = {0.0f};
    size_t wheels = (size_t)terms->wheels, valves = terms->valve_states ? (size_t)terms->thrusters : 0;
    begin(writer, PX_MEASUREMENT, run, 4);
    px_write_count(writer, measurement->tick);
    px_write_count(writer, measurement->time_ns);
    px_write_count(writer, measurement->flags);
    px_write_array(writer, MEASURED_VALUES + (terms->attitudes ? 2u * BODY_VALUES : 0u) + wheels + valves);
    write_vector(writer, measurement->position);
    write_vector(writer, measurement->velocity);
    write_vector(writer, nothing); /* the target's position and velocity */
    write_vector(writer, nothing);
    write_vector(writer, measurement->thrust);
    write_vector(writer, nothing); /* no real thruster gives an instant impulse */
    px_write_number(writer, measurement->plate);
    if (terms->attitudes) {
        write_numbers(writer, measurement->attitude, 4);
        write_vector(writer, measurement->rate);
        write_numbers(writer, nothing, BODY_VALUES); /* the target's */
    }
    write_numbers(writer, measurement->wheels, wheels);
    write_numbers(writer, measurement->valves, valves);
}

void px_write_end(px_writer *writer, uint64_t run) {
    begin(writer, PX_END, run, 1);
    px_write_map(writer, 0);
}

void px_write_pong(px_writer *writer, uint64_t run, uint64_t token, px_span padding) {
    begin(writer, PX_PONG, run, padding.bytes ? 2 : 1);
    px_write_count(writer, token);
    if (padding.bytes) px_write_bytes(writer, padding);
}

void px_write_status(px_writer *writer, uint64_t run, uint64_t serial, uint8_t flags, uint64_t tick) {
    begin(writer, PX_STATUS, run, 1);
    px_write_map(writer, 3);
    write_named_count(writer, "serial", serial);
    write_named_count(writer, "flags", flags);
    write_named_count(writer, "tick", tick);
}

/* These are the six keys of a rigid body. */
static void describe_body(px_writer *writer) {
    const px_fittings *fitted = &board_fittings;
    write_named_bool(writer, "rigid", true);
    write_named_bool(writer, "attitudes", fitted->measure_attitude != NULL);
    write_named_time(writer, "min_on_time", fitted->shortest_pulse_us);
    write_thruster_vectors(writer, "positions", fitted->positions);
    px_write_text(writer, "wheels");
    px_write_array(writer, fitted->wheels);
    for (uint8_t index = 0; index < fitted->wheels; index++) {
        const px_wheel *wheel = &fitted->wheel_layout[index];
        px_write_array(writer, 3);
        for (int axis = 0; axis < 3; axis++) px_write_number(writer, wheel->max_torque * wheel->axis[axis]);
    }
    px_write_text(writer, "wheel_momenta");
    px_write_array(writer, fitted->wheels);
    for (uint8_t index = 0; index < fitted->wheels; index++) {
        px_write_number(writer, fitted->wheel_layout[index].max_momentum);
    }
}

void px_write_description(px_writer *writer, uint64_t run) {
    const px_fittings *fitted = &board_fittings;
    size_t more = 4u + (fitted->positions ? 6u : 0u) + (fitted->shortest_rest_us > 0) + (fitted->longest_pulse_us > 0);
    begin(writer, PX_DESCRIPTION, run, 1);
    introduce(writer, fitted->measure_attitude ? PX_RIGID_VERSION : PX_VERSION, more);
    write_named_bool(writer, "on_off", !fitted->proportional);
    write_named_bool(writer, "plates", fitted->plates);
    write_named_time(writer, "slew_time", fitted->plate_slew_us);
    write_thruster_vectors(writer, "layout", fitted->layout);
    if (fitted->positions) describe_body(writer);
    if (fitted->shortest_rest_us) write_named_time(writer, "min_off_time", fitted->shortest_rest_us);
    if (fitted->longest_pulse_us) write_named_time(writer, "max_on_time", fitted->longest_pulse_us);
}
