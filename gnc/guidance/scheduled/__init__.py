"""What the laws that fly a schedule, made anew beside the tick, share."""

__all__: list[str] = []
