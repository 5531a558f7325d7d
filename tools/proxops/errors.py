"""Bad input, and the exit statuses."""

SUCCESS, FAILED, BAD_INPUT, LINK_LOST, INTERRUPTED = 0, 1, 2, 3, 130


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the place, the cause and the cure."""
