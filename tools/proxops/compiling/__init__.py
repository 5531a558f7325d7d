"""Compiles kernels on every core, while this process goes on importing."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, cast

from gnc.maths.compiling import host

if TYPE_CHECKING:
    from proxops.compiling.pool import Pool

__all__ = ["compiling_on_every_core"]

# Kernels that are not ready. Any that an error left behind are taken up by the next block.
_unready: dict[Any, None] = {}


class Batch:
    """The kernels that a block finds missing. With none, it starts and imports nothing."""

    def __init__(self) -> None:
        self.pool: Pool | None = None

    @property
    def is_compiling(self) -> bool:
        return self.pool is not None

    def submit(self, kernel: Any) -> None:
        if self.pool is None:
            from proxops.compiling.pool import Pool

            self.pool = Pool(shown=sys.stderr is not None and sys.stderr.isatty())
        _unready[kernel] = None
        self.pool.submit(kernel)

    def wait_for(self, kernel: Any) -> bytes | None:
        return self.pool.wait_for(kernel) if self.pool else None


@contextmanager
def compiling_on_every_core() -> Iterator[Batch]:
    """Within this, importing a kernel does not wait for it, though calling it does. At the end all are ready.

    So fly nothing within it. A block inside another leaves the waiting to the outer one.
    """
    if outer := host.pool.get():
        yield cast(Batch, outer)
        return
    batch = Batch()
    token = host.pool.set(batch)
    try:
        for kernel in list(_unready):
            batch.submit(kernel)
        yield batch
        if batch.pool:
            batch.pool.finish()
        for kernel in list(_unready):
            _unready.pop(kernel, None)
            kernel.ready()
    finally:
        host.pool.reset(token)
        if batch.pool:
            batch.pool.close()
