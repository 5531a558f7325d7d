"""What your own simulator, pose source or valve driver is written against.

See docs/own-plant.md and docs/rigs.md.
"""

from gnc.settings import SettingError, Settings
from hil.rigs.parts import Pose, PoseSource, RigError, ValveDriver
from proxops.plant.interface import Command, Plant, Setup, State

__all__ = [
    "Command",
    "Plant",
    "Pose",
    "PoseSource",
    "RigError",
    "SettingError",
    "Settings",
    "Setup",
    "State",
    "ValveDriver",
]
