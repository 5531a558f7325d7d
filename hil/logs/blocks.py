"""A block of a table's rows, stored without the columns that stand still: shut valves, the mode, the phase."""

import zlib
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from gnc.maths.kernels import kernel

# Values are compared and moved as bit patterns, so that NaN and -0.0 come back as they were.
_BITS = np.dtype("<u8")
_Words = Annotated[NDArray[np.uint64], _BITS]


@kernel
def _drop_still_columns(words: _Words, last: _Words, changed: _Words) -> int:
    """Move the columns that have `changed` since the `last` row to the front. Return how many words that is."""
    width, kept = last.size, 0
    for column in range(width):
        at = column
        while at < words.size and words[at] == last[column]:
            at += width
        # The first always stays, so that the size of a block tells its number of rows.
        changed[column], last[column] = at < words.size or column == 0, words[words.size - width + column]
    for start in range(0, words.size, width):
        for column in range(width):
            if changed[column]:
                words[kept] = words[start + column]
                kept += 1
    return kept


class Blocks:
    """Packs, or unpacks, one table's blocks in order. Each leans on the last row of the one before."""

    def __init__(self, columns: int) -> None:
        self._last = np.zeros(columns, _BITS)

    def pack(self, data: bytearray) -> dict[str, Any]:
        """It works within `data`, which is spoiled."""
        words, changed = np.frombuffer(data, _BITS), np.empty_like(self._last)
        kept = words[: _drop_still_columns(words, self._last, changed)].data
        mask = np.packbits(changed, bitorder="little").tobytes()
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
