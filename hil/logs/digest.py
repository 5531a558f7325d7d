"""The hash of a run's commands, by which two runs are known to be the same."""

import hashlib
import struct
from collections.abc import Sequence

# A command is hashed as it is logged: its tick, mode and phase, then its values, all as doubles.
pack_command_head = struct.Struct("<3d").pack
new_digest = hashlib.sha256


def combined_digest(digests: Sequence[str]) -> str:
    """Return one digest for all the chasers, in order. A lone chaser's is its own."""
    return digests[0] if len(digests) == 1 else new_digest("".join(digests).encode()).hexdigest()
