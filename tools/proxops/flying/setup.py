"""What every process of a run is given."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from gnc.config.flight import FlightConfig
from hil.link import transports
from hil.logs.recorder import NullRecorder
from hil.plant import Plant
from hil.system.pacing import Pace
from hil.system.signals import StopRequest
from proxops.flying.background import OnTick
from proxops.options import RunOptions
from proxops.runs.folder import new_log
from proxops.runs.summary import Reports
from proxops.scenario.schema import Scenario
from proxops.wiring.truth import build_plant, build_world, with_link_faults


@dataclass(frozen=True)
class RunSetup:
    """Without a `folder` nothing is logged. `on_tick` is told of progress."""

    scenario: Scenario
    options: RunOptions
    folder: Path | None
    stop: StopRequest
    on_tick: OnTick | None = None

    @property
    def pace(self) -> Pace:
        return self.options.pace_for(self.scenario.executive.period_ns)

    def access_to(self, url: str) -> transports.Access:
        """Beside a serial link, keys are for the other sockets, if there are any."""
        has_sockets = self.options.control or self.options.telemetry
        return transports.Access() if transports.is_serial(url) and has_sockets else self.options.access

    def open_log(self, side: str, index: int, stack: ExitStack) -> NullRecorder:
        return stack.enter_context(
            new_log(self.folder, side, self.scenario, index) if self.folder else NullRecorder()
        )

    def open_plant(
        self, configs: Sequence[FlightConfig], logs: Sequence[NullRecorder], stack: ExitStack
    ) -> Plant:
        if self.options.plant is None:
            return build_plant(self.scenario, build_world(self.scenario, configs), logs)
        from proxops.plant.hosting import HostedPlant

        hosted = HostedPlant(self.options.plant, self.scenario, configs, logs, stack)
        return with_link_faults(hosted, self.scenario, logs)

    def apply_scheduling(self) -> list[str]:
        notes = self.options.scheduling.apply()
        for note in notes:
            self.options.notify(note)
        return notes


def noting_failures(reports: Reports, logs: Sequence[NullRecorder]) -> Reports:
    reports.notes += [log.failure for log in logs if log.failure]
    return reports
