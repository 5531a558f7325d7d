"""Random streams that repeat by seed and differ by chaser and by use."""

import zlib

import numpy as np

_BLOCK = 256


def stream(seed: int, chaser: str, use: str) -> np.random.Generator:
    """Keyed by name, so that adding a chaser or a sensor leaves every other stream as it was."""
    return np.random.default_rng([seed, zlib.crc32(chaser.encode()), zlib.crc32(use.encode())])


class WhiteNoise:
    """Three columns for each named sensor, then zeros up to `width`. No tick's depend on which were read."""

    def __init__(self, seed: int, chaser: str, sigmas: dict[str, float], width: int = 0) -> None:
        self._sensors = [(stream(seed, chaser, name), sigma) for name, sigma in sigmas.items()]
        self.block, self._until = np.zeros((_BLOCK, max(width, 3 * len(sigmas)))), 0

    def row_of(self, tick: int) -> int:
        """Return the row of `block` that now holds this tick's noise."""
        while tick >= self._until:
            for index, (random, sigma) in enumerate(self._sensors):
                if sigma:
                    self.block[:, 3 * index : 3 * index + 3] = random.normal(0.0, sigma, (_BLOCK, 3))
            self._until += _BLOCK
        return tick % _BLOCK
