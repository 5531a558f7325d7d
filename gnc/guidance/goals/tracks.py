"""Chooses the kind of track that a goal needs."""

from gnc.config.flight import FlightConfig
from gnc.config.goal import Goal, Track
from gnc.orbits.elements import mean_motion


def track_of(goal: Goal, config: FlightConfig) -> Track:
    """Return a goal's track, foreseen from the start of the run until it is told to `follow` an estimate."""
    if goal.elements is not None:
        from gnc.guidance.goals.in_elements import ElementsTrack  # its kernels cost those who load them

        return ElementsTrack(goal, goal.elements, config)
    if goal.frame != "hill":
        from gnc.guidance.goals.in_frame import (
            FrameTrack,  # loading its kernels is a cost to those who use it
        )

        return FrameTrack(goal, config)
    return Track(goal, mean_motion(config.target, config.environment.mu))
