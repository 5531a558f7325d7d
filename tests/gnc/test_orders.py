import math
from dataclasses import replace

import pytest

from gnc.config.constraints import Corridor, KeepOut
from gnc.messages import ORDER_KINDS, Mode, Order
from gnc.orders import Readiness, refusal

FLYING = Readiness(
    Mode.ACTIVE,
    armed=True,
    holding=False,
    last_phase=False,
    has_goal=True,
    data_is_fresh=True,
    device_stopped=False,
)
BEHIND = (0.0, -50.0, 0.0, 0.0, 0.0, 0.0)


def accepted(**changes):
    orders = (Order(kind, values=BEHIND * (kind == "goal")) for kind in ORDER_KINDS)
    return {order.kind for order in orders if refusal(order, replace(FLYING, **changes)) is None}


@pytest.mark.parametrize(
    ("changes", "kinds"),
    [
        ({}, "disarm hold next goal safe abort stop"),
        ({"holding": True}, "disarm resume next goal safe abort stop"),
        ({"last_phase": True, "has_goal": False}, "disarm hold safe abort stop"),
        ({"mode": Mode.STANDBY, "armed": False}, "arm safe abort stop"),
        ({"mode": Mode.SAFE}, "disarm resume safe abort stop"),
        ({"mode": Mode.SAFE, "data_is_fresh": False}, "disarm safe stop"),
        ({"mode": Mode.SAFE, "device_stopped": True}, "disarm safe abort stop"),
        ({"mode": Mode.SAFE, "armed": False, "device_stopped": True}, "safe abort stop"),
        ({"mode": Mode.DONE}, ""),
    ],
)
def test_each_state_accepts_its_orders_and_no_others(changes, kinds):
    assert accepted(**changes) == set(kinds.split())


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        (Order("launch"), "no such order"),
        (Order("hold", values=(1.0,)), "only a goal"),
        (Order("goal", values=BEHIND[:3]), "six finite"),
        (Order("goal", values=(math.nan, *BEHIND[1:])), "six finite"),
        (Order("goal", values=(1e300, *BEHIND[1:])), "within 10000 km"),
        (Order("goal", values=(*BEHIND[:5], 2e3)), "under 1000 m/s"),
    ],
)
def test_a_malformed_order_is_refused_with_its_reason(order, reason):
    assert reason in refusal(order, FLYING)


def test_a_goal_inside_a_fixed_zone_is_refused_unless_a_corridor_leads_in():
    goal, zone = Order("goal", values=BEHIND), KeepOut(radius=60.0)
    guarded = replace(FLYING, keep_out=(KeepOut(radius=40.0), zone))
    assert "zone 2" in refusal(goal, guarded)
    corridor = Corridor(axis=(0.0, -1.0, 0.0), half_angle=0.2, length=100.0)
    assert refusal(goal, replace(guarded, corridor=corridor)) is None
    drifting = KeepOut(radius=60.0, velocity=(1.0, 0.0, 0.0))
    assert refusal(goal, replace(FLYING, keep_out=(drifting,))) is None
