"""A block of a table's rows, stored without the columns that stand still: shut valves, the mode, the phase."""

import zlib
from typing import Any

import numpy as np

# Values are compared and moved as bit patterns, so that NaN and -0.0 come back as they were.
_BITS = np.dtype("<u8")


class Blocks:
    """Packs, or unpacks, one table's blocks in order. Each leans on the last row of the one before."""

    def __init__(self, columns: int) -> None:
        self._last = np.zeros(columns, _BITS)

    def pack(self, data: bytearray) -> dict[str, Any]:
        rows = np.frombuffer(data, _BITS).reshape(-1, len(self._last))
        changed = (rows != self._last).any(axis=0)
        changed[0] = True  # so that the size of a block tells its number of rows
        self._last = rows[-1].copy()
        mask = np.packbits(changed, bitorder="little").tobytes()
        kept = rows.take(changed.nonzero()[0], axis=1, mode="wrap").data
        return {"changed": mask, "crc32": zlib.crc32(kept, zlib.crc32(mask)), "data": kept}

    def unpack(self, block: dict[str, Any]) -> bytes:
        """Return whole rows. Raises ValueError if the block is damaged. Log format 1 stores every column."""
        mask, size = block.get("changed", b""), len(self._last)
        if zlib.crc32(block["data"], zlib.crc32(mask)) != block["crc32"]:
            raise ValueError("the checksum is wrong")
        changed = (
            np.unpackbits(np.frombuffer(mask, np.uint8), bitorder="little")[:size] if mask else np.ones(size)
        )
        kept = np.frombuffer(block["data"], _BITS).reshape(-1, np.count_nonzero(changed))
        rows = np.tile(self._last, (len(kept), 1))
        rows[:, changed > 0] = kept
        self._last = rows[-1].copy()
        return rows.tobytes()
