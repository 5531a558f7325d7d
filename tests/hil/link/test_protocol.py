"""The Python end of the wire format, against the protocol's page and arbitrary bytes."""

import math
import struct
from contextlib import suppress

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnc.messages import Command, Measurement, Mode
from hil.link import protocol
from hil.link.framing import Deframer, frame, framed_size
from hil.link.protocol import Hello, Kind, MalformedMessage, compacted, decode, encode
from tests.bench_support import PROTOCOL_PAGE, documented_frames

READERS = {
    Kind.HELLO: lambda message: protocol.read_terms(message, Hello),
    Kind.WELCOME: lambda message: protocol.read_terms(message, protocol.Welcome),
    Kind.MEASUREMENT: protocol.read_measurement,
    Kind.COMMAND: lambda message: protocol.read_command(message, 10**9),
    Kind.END: lambda message: protocol.read_terms(message, protocol.End),
    Kind.PING: protocol.read_ping,
    Kind.ARM: protocol.read_arm,
    Kind.STATUS: lambda message: protocol.read_terms(message, protocol.Status),
    Kind.DESCRIPTION: protocol.read_description,
}
scalars = st.one_of(
    st.none(), st.booleans(), st.integers(-(2**63), 2**64 - 1), st.floats(), st.text("a"), st.binary()
)
keys = st.sampled_from(["version", "layout", "names", "speed", "score", "flags", "period_ns", "other"])
anything = st.recursive(scalars, lambda inner: st.lists(inner) | st.dictionaries(keys, inner), max_leaves=12)


def test_the_page_shows_every_kind_of_message():
    assert {message[0] for _, message, _ in documented_frames()} == set(Kind)
    assert f"`{frame(encode(Kind.PING, 0, 5)).hex(' ')}`" in PROTOCOL_PAGE.read_text()


@pytest.mark.parametrize(("sender", "message", "line"), documented_frames())
def test_each_documented_frame_is_read_and_the_hosts_are_made_byte_for_byte(sender, message, line):
    (data,) = Deframer().feed(line)
    assert decode(data) == message
    read = READERS[message[0]](message) if message[0] in READERS and len(message) > 2 else None
    if message[0] == Kind.COMMAND:
        made = protocol.encode_command(message[1], *read)
    elif message[:2] == [Kind.HELLO, 7]:
        made = encode(Kind.HELLO, 7, read)
    else:
        made = encode(*message)
    assert sender == "device" or frame(compacted(made)) == line


@given(st.lists(st.binary(min_size=1, max_size=600), max_size=5), st.binary(), st.integers(1, 40))
def test_messages_survive_junk_before_them_and_reads_split_anywhere(messages, junk, size):
    stream, deframer = junk + b"".join(map(frame, messages)), Deframer()
    assert all(len(frame(message)) <= framed_size(len(message)) for message in messages)
    pieces = (stream[start : start + size] for start in range(0, len(stream), size))
    assert [message for piece in pieces for message in deframer.feed(piece)] == messages


def test_with_any_one_byte_corrupt_that_frame_is_dropped_and_the_next_is_read():
    line = next(line for _, message, line in documented_frames() if message[0] == Kind.COMMAND)
    for place in range(1, len(line)):
        for change in range(1, 256):
            damaged = bytearray(line)
            damaged[place] ^= change
            assert Deframer().feed(bytes(damaged) + frame(b"next")) == [b"next"]


def test_endless_junk_does_not_grow_the_buffer():
    deframer = Deframer()
    for _ in range(100):
        assert deframer.feed(b"x" * 10_000) == []
    assert len(deframer._partial) < 2 * protocol.MAX_MESSAGE_BYTES
    assert deframer.feed(frame(b"sound")) == [b"sound"]


@given(
    st.binary(max_size=300) | st.lists(anything, max_size=9).map(lambda rest: msgpack.packb([6, 1, *rest]))
)
def test_arbitrary_bytes_are_read_or_called_malformed(data):
    assert Deframer().feed(data + b"\0") == []
    for read in READERS.values():
        with suppress(MalformedMessage):
            read(decode(data))


def test_mutated_messages_are_read_or_called_malformed():
    random, outcomes = np.random.default_rng(4), set()
    for _, message, _ in documented_frames() * 300:
        data = bytearray(msgpack.packb(message))
        for place in random.integers(len(data), size=random.integers(1, 4)):
            data[place] = random.integers(256)
        try:
            READERS.get(message[0], len)(decode(bytes(data)))
            outcomes.add("read")
        except MalformedMessage:
            outcomes.add("malformed")
    assert outcomes == {"read", "malformed"}


@given(st.lists(st.floats() | st.sampled_from([0.0, -0.0]), min_size=19, max_size=19))
def test_compacting_keeps_every_bit(values):
    data = protocol.encode_measurement(1, 2, Measurement(3, 4, np.array(values)))
    _, measurement = protocol.read_measurement(decode(compacted(data)))
    assert measurement.values.tobytes() == struct.pack("19d", *values)


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_command_that_is_not_finite_is_malformed(value):
    data = protocol.encode_command(1, 0, Command(0, 1, Mode.ACTIVE, 0, np.array([0, 0, value, 0, 0, 0, 0])))
    with pytest.raises(MalformedMessage):
        protocol.read_command(decode(data), 1)
