"""A process that compiles each kernel named on its standard input, and prints the machine code."""

import gc
import importlib
import sys
from contextlib import suppress
from typing import Any

from gnc.maths.compiling import host


class _OnRequest:
    """Importing a module here compiles none of its kernels."""

    def submit(self, kernel: Any) -> None:
        pass

    def wait_for(self, kernel: Any) -> None:
        pass


def main() -> None:
    gc.disable()  # numba keeps nearly all that it makes, so the collector would only search
    host.pool.set(_OnRequest())
    from gnc.maths.compiling.compiler import machine_code

    for request in sys.stdin:
        module, name, symbol = request.split()
        reply = "failed"
        with suppress(Exception):  # the asker then compiles it, and meets the error itself
            kernel = getattr(importlib.import_module(module), name)
            if kernel.symbol == symbol:  # or else its source was edited since
                reply = f"{machine_code(kernel).hex()} end"
        sys.stdout.buffer.write(f"\n{symbol} {reply}\n".encode())
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
