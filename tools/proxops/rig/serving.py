"""Opens a rig's parts, and serves them as a testbed."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial

from gnc.settings import SettingError
from hil.bench.testbed import Testbed, verdict_text
from hil.errors import BadAddress, LinkError
from hil.link import transports
from hil.link.terms import hello_for
from hil.rigs.parts import RigError
from hil.rigs.rig import Rig
from hil.rigs.standins.lab import LabProcess
from hil.rigs.tracker import Track, Tracker
from hil.rigs.valve_process import ValveProcess
from hil.system.pacing import Pace
from hil.system.signals import StopRequest
from proxops.errors import InputError
from proxops.rig import hazards
from proxops.rig.emulation import lab_plan, pointed_at
from proxops.rig.file import Part, RigFile
from proxops.wiring.bench import describe
from proxops.wiring.flight import flight_config

__all__ = ["open_rig", "open_tracker", "start_lab"]


@contextmanager
def _blaming(rig: RigFile, table: str, part: Part) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise rig.blame(table, error) from None
    except BadAddress as error:
        raise InputError(f"{rig.source.label}: [{table}] {error}") from None
    except RigError as error:
        cause = str(error) + "." * (not str(error).endswith("?"))
        raise LinkError(f'{rig.source.label}: [{table}] "{part.name}": {cause} Nothing has fired.') from None


def start_lab(rig: RigFile, stack: ExitStack) -> tuple[RigFile, LabProcess]:
    """Return the rig as it is with stand-ins for its parts, and their process."""
    lab = stack.enter_context(closing(LabProcess(lab_plan(rig))))
    return pointed_at(rig, lab.addresses), lab


def open_tracker(rig: RigFile, wait: float, stop: StopRequest, stack: ExitStack) -> Tracker:
    tracks = {
        body: Track(each, rig.tables.pose) for body, each in zip(rig.bodies, rig.placements, strict=True)
    }
    make_source = partial(rig.pose.kind, rig.pose.settings, rig.bodies, rig.needs_rates)
    tracker = stack.enter_context(closing(Tracker(make_source, tracks)))
    with _blaming(rig, "pose", rig.pose):
        tracker.open(wait, stop)
    return tracker


@contextmanager
def open_rig(
    rig: RigFile,
    url: str,
    access: transports.Access,
    wait: float,
    stop: StopRequest,
    report: Callable[[str], None],
    lab: LabProcess | None = None,
) -> Iterator[Testbed]:
    """The valves are closed on the way in, and on the way out however it comes."""
    config, name = flight_config(rig.scenario, rig.index), rig.scenario.chaser[rig.index].name
    terms = hello_for(name, config, Pace(config.timing.period_ns, realtime=True))
    terms = replace(terms, valve_states=False, isolation=False)
    valves = ValveProcess(partial(rig.valves.kind, rig.valves.settings), rig.channels)
    with ExitStack() as stack:
        stack.callback(valves.close)
        valves.start(wait)
        tracker = open_tracker(rig, wait, stop, stack)
        with _blaming(rig, "valves", rig.valves):
            board = valves.opened(wait, stop)
        hardware = Rig(tracker, valves, board)
        if cause := hardware.refusal(terms):
            raise rig.source.error(["scenario"], f"cannot be flown: {cause}")
        if lab is not None:
            hardware.on_start, hardware.on_end = lab.reset, partial(_report_truth, lab, report)
        warning = f"{hazards.watchdog_warning(rig, board)} {board.caution}".strip()
        for text in filter(None, [hazards.say_closing_times(hazards.closing_times(rig, board)), warning]):
            report(text)
        description = replace(
            describe(
                f"{rig.scenario.name} ({'emulated ' * bool(lab)}{rig.pose.name}, {rig.valves.name})", config
            ),
            hardware=True,
            period_ns=terms.period_ns if board.pwm_period and terms.on_off else 0,
            warning=warning,
        )
        listener = stack.enter_context(closing(transports.listen(url, access)))
        stack.callback(valves.disarm)  # first of all: the rest may be slow to close
        yield Testbed(listener, description, terms, hardware.session, 0, report, hardware=hardware)


def _report_truth(lab: LabProcess, report: Callable[[str], None]) -> None:
    if score := lab.judge():
        report(verdict_text(score))
