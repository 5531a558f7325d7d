"""Takes a process's page faults before its flight, instead of in its ticks.

After a fork, by this process or of it, the first write to each page copies it, and the first use of a library's
code maps it. A tick that does something for the first time then spends a millisecond in the operating system.
"""

import ctypes
import mmap
import re
import sys
from pathlib import Path

__all__ = ["page_in"]

# Linux has had these since 5.14. An older one refuses them, and the flight takes its faults as they come.
_MADV_POPULATE_READ, _MADV_POPULATE_WRITE = 22, 23
# glibc's settings of when to give freed memory back, and of when to map a block of its own.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_SPARE_HEAP = 8 << 20
_RESIDENT = re.compile(b"\x01+")


def _grow_heap(libc: ctypes.CDLL) -> None:
    """Leave the allocator some pages that have been touched, for a tick's working arrays."""
    if hasattr(libc, "mallopt"):
        libc.mallopt(_M_MMAP_THRESHOLD, 2 * _SPARE_HEAP)
        libc.mallopt(_M_TRIM_THRESHOLD, 4 * _SPARE_HEAP)
        ctypes.memset(ctypes.create_string_buffer(_SPARE_HEAP), 1, _SPARE_HEAP)


def page_in() -> None:
    """Map all that is already in memory, and make private copies of what can be written."""
    maps = Path("/proc/self/maps")
    if sys.platform != "linux" or not maps.exists():
        return
    libc = ctypes.CDLL(None)
    _grow_heap(libc)
    for line in maps.read_bytes().splitlines():
        span, access = line.split()[:2]
        # The compiler is large, and its work is done.
        if not (access.startswith(b"r") and access.endswith(b"p")) or b"libllvmlite" in line:
            continue
        start, end = (int(each, 16) for each in span.split(b"-"))
        pages = ctypes.create_string_buffer((end - start) // mmap.PAGESIZE)
        if libc.mincore(ctypes.c_void_p(start), ctypes.c_size_t(end - start), pages):
            continue
        advice = _MADV_POPULATE_WRITE if b"w" in access else _MADV_POPULATE_READ
        for run in _RESIDENT.finditer(pages.raw):
            first, length = start + run.start() * mmap.PAGESIZE, len(run[0]) * mmap.PAGESIZE
            libc.madvise(ctypes.c_void_p(first), ctypes.c_size_t(length), advice)
