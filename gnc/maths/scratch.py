"""Working arrays on a kernel's stack, which cost neither an allocation nor a count of references.

They start at zero, and last until the function that made them returns. So make them outside any loop, keep them to
a few kilobytes, and never return one: give a helper its result's array to fill.
"""

from collections.abc import Callable
from typing import cast

from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import Intrinsic

scratch_vector = cast(Callable[[int], Vector], Intrinsic("stack_vector"))
scratch_matrix = cast(Callable[[int, int], Matrix], Intrinsic("stack_matrix"))
