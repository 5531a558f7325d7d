"""What lies behind `gnc.maths.kernels`: from a Python function to machine code on disk, and back to a callable."""

__all__: list[str] = []
