"""The plant's end of the protocol, spoken to by hand over real sockets and pseudo-terminals."""

import math
import threading
from contextlib import closing, suppress
from dataclasses import asdict

import msgpack
import numpy as np
import pytest

from gnc.messages import Measurement
from hil.errors import Interrupted, Refused
from hil.link import transports
from hil.link.host.remote import RemoteConnection
from hil.link.plant.server import PlantServer
from hil.link.protocol import Hello, Kind, Welcome
from hil.system.pacing import Pace
from hil.system.signals import StopRequest

RUN, PERIOD_NS = 7, 10**9
TERMS = Hello(chaser="one", period_ns=PERIOD_NS)


class Notebook:
    """A plant that only writes down what it is told to do."""

    def __init__(self):
        self.chasers, self.applied, self.result = [self], [], None

    def measure(self):
        return Measurement(0, 0, np.zeros(19))

    def apply(self, command):
        self.applied.append(command.values[0])
        self.result = {"reason": "done"} if command.final else None

    def abandon(self, reason):
        self.result = {"reason": reason}

    def advance(self):
        pass


class Host:
    def __init__(self, wire, server, plant):
        self.wire, self.server, self.plant = wire, server, plant

    def tell(self, *message):
        self.wire.send(msgpack.packb(message))

    def ask(self, *message, wanted):
        """Repeat a message, as a host must, until an answer of the wanted kind comes."""
        for _ in range(60):
            self.tell(*message)
            while data := self.wire.receive(1.0 if self.server.sessions[0].run else 0.2):
                if (answer := msgpack.unpackb(data))[0] == wanted:
                    return answer
        pytest.fail("no answer")

    def begin(self):
        self.ask(Kind.HELLO, RUN, asdict(TERMS), wanted=Kind.WELCOME)
        self.ask(Kind.START, RUN, 0, wanted=Kind.MEASUREMENT)

    def settle(self):
        """Return once the plant has dealt with everything sent so far."""
        self.ask(Kind.PING, 0, 1, wanted=Kind.PONG)


def command(tick, thrust, run=RUN, expires_ns=2**62, final=False):
    return Kind.COMMAND, run, tick, expires_ns, 1, 0, final, [thrust, 0, 0, 0, 0, 0, 0], None


@pytest.fixture(params=["tcp://127.0.0.1:0", "pty://"])
def host(request):
    stop, plant = StopRequest(), Notebook()

    def serve():
        with suppress(Interrupted):
            server.serve(60.0, linger=60.0)

    with (
        closing(transports.listen(request.param, transports.Access())) as listener,
        closing(transports.connect(listener.url, transports.Access())) as wire,
    ):
        server = PlantServer(plant, listener, [TERMS], Pace(PERIOD_NS), stop, Welcome())
        thread = threading.Thread(target=serve)
        thread.start()
        yield Host(wire, server, plant)
        was_alive, stop.cause = thread.is_alive() or server.sessions[0].left, "the test is over"
        thread.join()
    assert was_alive


def test_terms_that_differ_are_refused_by_name_and_cost_no_seat(host):
    differences = {
        "version": (2, "protocol version"),
        "chaser": ("two", 'flies "two", and the plant has "one"'),
        "period_ns": (5, "the executive has 5, and the plant has 1000000000"),
        "pace": ("realtime", "pace"),
        "speed": (math.nan, "speed"),
        "thrusters": (6, "number of thrusters"),
        "on_off": (True, "on-off"),
        "plates": (True, "plates"),
        "neighbours": (1, "other chasers"),
    }
    for key, (value, words) in differences.items():
        host.settle()
        assert words in host.ask(Kind.HELLO, RUN, asdict(TERMS) | {key: value}, wanted=Kind.REFUSE)[2]
    host.settle()
    assert "run id" in host.ask(Kind.HELLO, 0, asdict(TERMS), wanted=Kind.REFUSE)[2]
    host.ask(Kind.HELLO, RUN, asdict(TERMS) | {"from a later version": [1]}, wanted=Kind.WELCOME)


def test_a_second_executive_is_refused(host):
    host.begin()
    with pytest.raises(Refused, match="already has an executive"):
        RemoteConnection(host.wire, TERMS, Pace(PERIOD_NS), StopRequest()).open(30.0)


def test_duplicate_late_early_and_earlier_run_commands_are_counted_and_never_applied(host):
    host.begin()
    host.tell(*command(0, 1.0))
    host.settle()
    for message in (
        command(0, 2.0),
        command(1, 3.0, expires_ns=PERIOD_NS),
        command(2, 4.0),
        command(1, 5.0, run=6),
    ):
        host.tell(*message)
    host.tell(*command(1, 6.0))
    host.settle()
    assert host.plant.applied == [1.0, 6.0]
    assert host.server.summary(0)["link"] == {"duplicate": 1, "late": 1, "early": 1, "foreign": 1}


def test_a_repeated_command_gets_the_lost_measurement_or_the_lost_end_again(host):
    host.begin()
    for message, kind in ((command(0, 1.0), Kind.MEASUREMENT), (command(1, 2.0, final=True), Kind.END)):
        host.settle()
        assert host.ask(*message, wanted=kind) == host.ask(*message, wanted=kind)
    assert host.plant.applied == [1.0, 2.0]


def test_malformed_input_is_counted_and_the_session_goes_on(host):
    host.begin()
    sound = command(0, 1.0)
    nested = []
    for _ in range(500):
        nested = [nested]
    malformed = [
        [],
        ["6", RUN],
        [Kind.HELLO, RUN, []],
        [Kind.HELLO, RUN, {"period_ns": "soon"}],
        [Kind.PING, RUN, nested],
        sound[:8],
        command(-1, 1.0),
        command(0.0, 1.0),
        command(0, math.nan),
        command(0, "1"),
        command(0, None),
        (*sound[:4], 9, *sound[5:]),
        (*sound[:7], [1.0] * 8, None),
        (*sound[:8], [1.0]),
    ]
    for message in malformed:
        host.tell(*message)
    host.tell(*sound)
    host.settle()
    assert host.plant.applied == [1.0]
    assert host.server.summary(0)["link"] == {"malformed": len(malformed)}


def test_a_simulator_says_that_it_has_nothing_to_stop(host):
    assert "no hardware" in host.ask(Kind.STOP, 0, wanted=Kind.REFUSE)[2]
