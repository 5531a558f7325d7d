"""How a monitor reports what it has found."""

from typing import Protocol


class Detect(Protocol):
    def __call__(self, kind: str, part: str, message: str, can_go_on: bool, isolated: bool = False) -> None:
        """`kind` is one of `responses.RULES`, and `part` names what has failed."""
