"""What the program around the flight software may lend it, which has no processes or environment of its own."""

from contextvars import ContextVar
from typing import Any, Protocol


class Pool(Protocol):
    """Compiles kernels elsewhere, while imports go on."""

    def submit(self, kernel: Any) -> None: ...

    def wait_for(self, kernel: Any) -> bytes | None:
        """Return its machine code, or None if the caller must compile it after all."""


# NUMBA_CACHE_DIR, or "" if it is not set. With None, numba is imported to ask, which is slow.
cache_folder: str | None = None
# With none, a kernel is compiled on the spot.
pool: ContextVar[Pool | None] = ContextVar("pool", default=None)
