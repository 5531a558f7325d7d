"""The estimated attitudes, as people read them."""

import math

from hil.operator.requests import Message

_RATES = ("wx_radps", "wy_radps", "wz_radps")


def attitude_rows(status: Message) -> list[tuple[str, str, str]]:
    rows = []
    if own := status.get("attitude"):
        rates = (f"{axis} {_signed(own[key], 3):<11}" for axis, key in zip("xyz", _RATES, strict=True))
        rows += [("attitude", angles_text(own), ""), ("rates", f"{' '.join(rates)} deg/s", "")]
    if target := status.get("target_attitude"):
        rate = math.degrees(math.hypot(*(target[key] for key in _RATES)))
        rows.append(("target", f"{angles_text(target)}  turns at {rate:.2f} deg/s", ""))
    return rows


def angles_text(attitude: Message) -> str:
    """Yaw, pitch and roll in the Hill frame, as a scenario gives them."""
    w, x, y, z = (attitude[key] for key in ("qw", "qx", "qy", "qz"))
    if not math.hypot(w, x, y, z) > 0.5:
        return "not known yet"
    # These sums stay well defined at a pitch of 90 deg, where only one of them means anything.
    less, more = math.atan2(z - x, w + y), math.atan2(z + x, w - y)
    pitch = 2.0 * math.atan2(math.hypot(w + y, z - x), math.hypot(w - y, z + x)) - math.pi / 2.0
    yaw, roll = (math.remainder(angle, math.tau) for angle in (more + less, more - less))
    return f"yaw {_signed(yaw, 2):<9} pitch {_signed(pitch, 2):<7} roll {_signed(roll, 2):<8} deg"


def _signed(radians: float, places: int) -> str:
    return f"{math.degrees(radians):+z.{places}f}"
