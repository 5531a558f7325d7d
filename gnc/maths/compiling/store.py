"""Machine code on disk. It only saves time: a damaged file is made again, and a read-only disk is done without."""

import functools
import hashlib
import secrets
import warnings
from contextlib import suppress
from pathlib import Path

from gnc.maths.compiling import host

_IN_TREE = Path(__file__).parents[2] / "__pycache__" / "kernels"
_SEAL_BYTES = 32


def read(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[:_SEAL_BYTES] == _seal(name, stored[_SEAL_BYTES:]):
                return stored[_SEAL_BYTES:]
    return None


def write(name: str, code: bytes) -> None:
    for folder in _folders():
        draft = folder / f"{secrets.token_hex(8)}.part"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_seal(name, code) + code)
            draft.replace(folder / name)
            return
        except OSError:
            with suppress(OSError):
                draft.unlink()
    _say_uncached()


def _seal(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def _folders() -> list[Path]:
    """The folder that the user chose, and no other. Or else beside the source, and then the user's own."""
    chosen = host.cache_folder
    if chosen is None:
        import numba

        chosen = vars(numba.config)["CACHE_DIR"]
    if chosen:
        return [Path(chosen, "proxops")]
    try:
        return [_IN_TREE, Path.home() / ".cache" / "proxops"]
    except RuntimeError:  # a user with no home
        return [_IN_TREE]


@functools.cache
def _say_uncached() -> None:
    advice = (
        "Compiled code cannot be cached, so every start is slow. Set NUMBA_CACHE_DIR to a writable folder."
    )
    warnings.warn_explicit(advice, RuntimeWarning, "proxops", 0)
