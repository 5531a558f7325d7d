"""A flight that a test steps by hand, with the operator's sockets open on it."""

import threading
from contextlib import ExitStack, contextmanager

import msgpack
import zmq

from gnc.executive import Executive
from hil.logs.recorder import NullRecorder
from hil.loop.flight import Flight
from proxops.flying.background import open_tasks
from proxops.options import RunOptions
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_plant, build_world
from tests.support import small, wait_for

ANY_PORT = "tcp://127.0.0.1:0"
ODD_NAME = "<b>=1+1</b>[red]"


class Rig(ExitStack):
    def __init__(self, scenario=None, **options):
        super().__init__()
        scenario = scenario or small()
        config = flight_config(scenario, 0)
        self._plant = build_plant(scenario, build_world(scenario, [config]), [NullRecorder()])
        self.notes = []
        options = RunOptions(
            **{"control": ANY_PORT, "telemetry": ANY_PORT} | options, notify=self.notes.append
        )
        tasks = open_tasks(scenario, 0, options, None, self)
        self.control, self.telemetry = (each.url.replace("0.0.0.0", "127.0.0.1") for each in tasks)
        self.executive = Executive(config, attended=True)
        self.flight = Flight(self.executive, NullRecorder(), tasks)
        self._context = zmq.Context()
        self.callback(self._context.destroy, linger=0)
        self.step()

    def step(self, ticks=1):
        craft = self._plant.chasers[0]
        for _ in range(ticks):
            measurement = craft.measure()
            command = self.executive.step(measurement)
            self.flight.log(self.executive.tick, measurement, command)
            craft.apply(command)
            self._plant.advance()

    def dial(self, kind, url, **options):
        """Return a bare pyzmq socket, as a user's own script would have."""
        socket = self._context.socket(kind)
        self.callback(socket.close, linger=0)
        for name, value in options.items():
            setattr(socket, name, value)
        socket.connect(url)
        return socket

    def attend_until(self, condition):
        return wait_for(lambda: self.flight.poll() or condition())

    def ask(self, socket, **request):
        socket.send(msgpack.packb({"format": 1} | request))
        return msgpack.unpackb(self.hear(socket)[-1])

    def hear(self, socket):
        self.attend_until(lambda: socket.poll(2))
        return socket.recv_multipart()

    @contextmanager
    def attended(self):
        """Tend the sockets from a thread, without flying, while the test runs commands."""
        stop = threading.Event()
        thread = threading.Thread(target=self._attend_until_set, args=(stop,))
        thread.start()
        try:
            yield self
        finally:
            stop.set()
            thread.join()

    def _attend_until_set(self, stop):
        while not stop.wait(0.005):
            self.flight.poll()
