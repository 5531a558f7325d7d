<<<<<<< HEAD
"""What your own simulator, pose source or valve driver is written against.

See docs/own-plant.md and docs/rigs.md.
=======
"""What your own simulator, pose source or valve driver is written against. See docs/own-plant.md and
docs/rigs.md.
>>>>>>> 074f44e (Fly rigid bodies, and dock in turning frames)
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
