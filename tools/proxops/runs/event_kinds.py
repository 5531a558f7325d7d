"""How much each kind of event matters, wherever events are shown. Any other kind is a warning."""

ROUTINE = frozenset(("mode", "phase", "order", "end", "policy", "hold-point", "hand-over", "plan"))
GRAVE = frozenset(("violation", "retreat", "fault", "detection", "watchdog"))
