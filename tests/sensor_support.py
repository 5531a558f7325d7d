"""A small scenario on a list of sensors, flown a tick at a time."""

import numpy as np

from gnc.executive import Executive
from hil.logs.recorder import NullRecorder
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_world, with_link_faults
from sim.simulator import Simulator
from tests.support import small

LIDAR = {"kind": "lidar", "bearing_sigma": "0.1 deg", "range_sigma": "5 cm"}
POSE = {"kind": "pose", "position_sigma": "3 cm", "attitude_sigma": "0.5 deg"}
CAMERA = {"kind": "camera", "bearing_sigma": "40 arcsec"}
TRACKER = {"kind": "star-tracker", "attitude_sigma": "20 arcsec", "latency": 0.2}
GYRO = {"kind": "gyro", "rate_sigma": "0.002 deg/s", "drift": "1 deg/h"}
RIGID = {"chaser__inertia": [10, 12, 14], "chaser__thrusters": {"max_force": 2, "arm": 0.4}}
KNOWN = {"initial_position_sigma": 1, "initial_velocity_sigma": 0.01, "acceleration_noise": 0}


def listed(*sensors, **overrides):
    usual = {
        "chaser__sensor": list(sensors),
        "chaser__phase": [{"law": "coast"}],
        "chaser__navigation": KNOWN,
    }
    return small(**usual | overrides)


class Flight:
    """`events` gathers the executive's. `meddle` may change each measurement on its way."""

    def __init__(self, scenario):
        self.config = flight_config(scenario, 0)
        logs = [NullRecorder()]
        simulator = Simulator(build_world(scenario, [self.config]), logs)
        self.plant, self.craft = with_link_faults(simulator, scenario, logs), simulator.chasers[0]
        self.executive = Executive(self.config)
        self.state, self.events = self.executive.state, self.executive.events.pending

    def fly(self, ticks, meddle=lambda measurement: measurement):
        """It stops with the estimate and the truth at the same tick."""
        for _ in range(ticks):
            if self.executive.tick >= 0:
                self.plant.advance()
            link = self.plant.chasers[0]
            link.apply(self.executive.step(meddle(link.measure())))
        return self

    def block(self, measurement, index):
        layout = self.config.layout
        return measurement.values[layout.sensor_at(index) : layout.sensor_at(index + 1)]

    @property
    def error(self):
        return self.state.relative - self.craft.hill

    @property
    def covariance(self):
        return self.state.estimate[-49:].reshape(7, 7)[:6, :6]

    @property
    def nees(self):
        return self.error @ np.linalg.solve(self.covariance, self.error)

    @property
    def found(self):
        return [(each["kind"], each["part"], each["response"]) for each in self.executive.detections]

    def messages(self, kind):
        return [event.message for event in self.events if event.kind == kind]
