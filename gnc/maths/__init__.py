"""What kernels are made of: the compiler's decorators, array types and small algebra."""

__all__: list[str] = []
