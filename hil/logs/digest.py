"""The hash of a run's commands, by which two runs are known to be the same."""

import hashlib
import struct
from collections.abc import Sequence

from gnc.messages import Command

HEAD_SIZE = 3
_pack_head, _pack_isolated = struct.Struct(f"<{HEAD_SIZE}d").pack, struct.Struct("<d").pack
new_digest = hashlib.sha256


def packed_command(tick: int, command: Command) -> bytes:
    """Return what is hashed, all as doubles: tick, mode, phase, values, and `isolated` unless that is zero."""
    packed = _pack_head(tick, command.mode, command.phase) + command.values.tobytes()
    return packed + _pack_isolated(command.isolated) if command.isolated else packed


def combined_digest(digests: Sequence[str]) -> str:
    """Return one digest for all the chasers, in order. A lone chaser's is its own."""
    return digests[0] if len(digests) == 1 else new_digest("".join(digests).encode()).hexdigest()
