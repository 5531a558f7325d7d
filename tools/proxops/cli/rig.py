"""`rig`."""

import math
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from proxops.cli import arguments as given
from proxops.console import laws_print_to_stderr, say, say_table, warn
from proxops.errors import InputError

if TYPE_CHECKING:
    from hil.rigs.tracker import Tracker
    from hil.system.signals import StopRequest
    from proxops.rig.file import RigFile

_WATCH_INTERVAL = 0.5


def rig(
    file: Annotated[Path, Argument(metavar="FILE", help="Names a pose source and a valve driver.")],
    listen: Annotated[
        str, Option(metavar="URL", help="Where `fly` and `bench check` connect: tcp://, ipc:// or serial://.")
    ] = "tcp://127.0.0.1:5555",
    check: Annotated[bool, Option("--check", help="Print the file as it is read, and open nothing.")] = False,
    watch: Annotated[bool, Option("--watch", help="Print the poses, and leave the valves alone.")] = False,
    emulate: Annotated[
        bool, Option("--emulate", help="Use stand-ins on loopback, in place of every address in the file.")
    ] = False,
    wait: given.Wait = 10.0,
    keys: given.Keys = None,
    insecure: given.Insecure = False,
) -> None:
    """Join a lab's cameras and valves into a testbed, and print its URL. Ctrl-C ends it."""
    from hil.link.transports.access import Access
    from hil.system.signals import StopRequest
    from proxops.rig.file import read_rig
    from proxops.rig.serving import open_rig, open_tracker, start_lab

    if not 0.0 < wait < math.inf:
        raise InputError(f"--wait {wait:g}: should be a positive number of seconds.")
    with laws_print_to_stderr():
        loaded = read_rig(file.expanduser())
    for note in loaded.source.notes:
        warn(note)
    if check:
        _show(loaded)
        return
    with StopRequest().listening() as stop, ExitStack() as stack:
        loaded, lab = start_lab(loaded, stack) if emulate else (loaded, None)
        if watch:
            _watch(open_tracker(loaded, wait, stop, stack), stop)
        testbed = stack.enter_context(open_rig(loaded, listen, Access(keys, insecure), wait, stop, warn, lab))
        say(testbed.listener.url)
        testbed.serve(stop)


def _show(loaded: "RigFile") -> None:
    tables, chaser = loaded.tables, loaded.scenario.chaser[loaded.index]
    own = {"source", "driver", *(tables.pose.model_extra or ()), *(tables.valves.model_extra or ())}
    values = tables.model_dump(mode="json", exclude={"format": True, "pose": own, "valves": own})
    values["chaser"], values["lab"]["axes"] = chaser.name, list(tables.lab.axes or loaded.pose.kind.axes)
    values["pose"] |= {"source": loaded.pose.name, "body": loaded.bodies[0]}
    values["pose"] |= loaded.pose.settings.model_dump(mode="json")
    values["valves"] |= {"driver": loaded.valves.name, "channels": [each + 1 for each in loaded.channels]}
    values["valves"] |= loaded.valves.settings.model_dump(mode="json")
    say_table((), _rows(values))


def _rows(values: dict[str, object], prefix: str = "") -> list[tuple[str, str]]:
    rows = []
    for key, value in values.items():
        if isinstance(value, dict):
            rows += _rows(value, f"{prefix}{key}.")
        elif value is not None:
            rows.append((prefix + key, str(value)))
    return rows


def _watch(tracker: "Tracker", stop: "StopRequest") -> None:
    """Raises Interrupted in the end."""
    from hil.system.pacing import now_ns

    while True:
        counted, began = [track.frames for track in tracker.tracks.values()], time.monotonic()
        time.sleep(_WATCH_INTERVAL)
        stop.check()
        if cause := tracker.why_lost():
            say(f"no tracking: {cause}")
            continue
        for (name, track), before in zip(tracker.tracks.items(), counted, strict=True):
            assert track.newest is not None
            state, age_ms = track.newest.state, (now_ns() - track.newest.seen_ns) / 1e6
            place = "  ".join(
                f"{axis} {value:z7.3f} m" for axis, value in zip("xyz", state.position, strict=True)
            )
            rate = (track.frames - before) / (time.monotonic() - began)
            say(
                f"{name}  {place}  yaw {math.degrees(state.yaw):z6.1f} deg  {rate:.0f} Hz  {age_ms:.0f} ms old"
            )
