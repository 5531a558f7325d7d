"""The flight software in a loop of your own: a float crosses a table, seen by a noisy camera."""

import numpy as np

import proxops
from proxops.plant import State

flight = proxops.executive("air-bearing-table")
position, velocity = flight.start.position, np.zeros(3)
noise = np.random.default_rng(1)

while not flight.done:
    command = flight.step(State(position=position + noise.normal(0, 0.001, 3) * [1, 1, 0]))
    gain = command.thrust / command.mass * flight.period
    position, velocity = position + (velocity + gain / 2) * flight.period, velocity + gain

print(f"{flight.mode} at {flight.time:.1f} s, {1000 * np.linalg.norm(position):.1f} mm from the goal")
