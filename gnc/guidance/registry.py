"""The built-in laws by name. Each is imported when first used, so a run loads only its own kernels."""

import importlib

from gnc.guidance.law import Law

LAWS = {
    "coast": "coast:Coast",
    "cw": "cw:TwoBurnTargeting",
    "lqr": "lqr:Lqr",
    "lqc": "lqc:Lqc",
    "pd": "pd:Pd",
    "lyapunov": "lyapunov:Lyapunov",
    "multi-impulse": "multi_impulse:MultiImpulse",
    "drag-switching": "drag_switching:DragSwitching",
    "drag-planner": "drag_planner:DragPlanner",
    "low-thrust": "low_thrust:LowThrust",
    "fuel-optimal": "fuel_optimal:FuelOptimal",
    "station-keeping": "station_keeping:StationKeeping",
    "fly-around": "fly_around:FlyAround",
    "depart": "depart:Depart",
    "approach": "approach:Approach",
}


def built_in_law(name: str) -> type[Law]:
    module, class_name = LAWS[name].split(":")
    law: type[Law] = getattr(importlib.import_module(f"gnc.guidance.laws.{module}"), class_name)
    return law
