"""The ways in which a link fails."""

__all__ = ["BadAddress", "Interrupted", "LinkError", "Refused"]


class LinkError(Exception):
    """The link was lost, or never made."""


class Refused(LinkError):
    """The other end answered, and would not fly on these terms."""


class BadAddress(ValueError):
    """A URL, port or key that cannot be used as it is given."""


class Interrupted(Exception):
    """A signal asked this process to stop."""
