"""Guidance laws, and what it takes to write one."""

from gnc.guidance.law import Burn, Context, Demand, Law
from gnc.settings import SettingError, Settings
from gnc.state import State

__all__ = ["Burn", "Context", "Demand", "Law", "SettingError", "Settings", "State"]
