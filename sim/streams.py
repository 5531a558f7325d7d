"""Random streams that repeat by seed and differ by chaser and by use."""

import zlib

import numpy as np


def stream(seed: int, chaser: str, use: str) -> np.random.Generator:
    """Keyed by name, so that adding a chaser or a sensor leaves every other stream as it was."""
    return np.random.default_rng([seed, zlib.crc32(chaser.encode()), zlib.crc32(use.encode())])
