"""Goals whose Hill state hangs on the target's orbit or attitude."""

__all__: list[str] = []
