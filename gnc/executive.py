"""The flight executive: one measurement in, one command out."""

from typing import Any

from gnc.config.flight import FlightConfig
from gnc.control.controller import Controller
from gnc.control.thrust import ThrustController
from gnc.events import EventLog
from gnc.guidance.law import Context, Demand
from gnc.guidance.sequencer import Sequencer
from gnc.health.manager import FaultManager
from gnc.maths.arrays import Vector
from gnc.messages import DEVICE_STOPPED, Command, Measurement, Mode, Order
from gnc.model import OnboardModel
from gnc.modes import OUT_OF_TIME, Modes
from gnc.navigation.choice import navigator_for
from gnc.orbits.constants import NS_PER_S
from gnc.orders import OrderHandler
from gnc.planning import DeferredRunner, PlanRunner
from gnc.safety.supervisor import Supervisor

__all__ = ["Executive"]

STANDBY, ACTIVE, SAFE, DONE = Mode


class Executive:
    """A deterministic function of its measurements and orders.

    Unless `armed`, it stands by for an "arm" order. If `attended`, it waits in safe mode for "resume".
    """

    def __init__(
        self,
        config: FlightConfig,
        runner: PlanRunner | None = None,
        armed: bool = True,
        attended: bool = False,
    ) -> None:
        self.config, self._timing, self.attended = config, config.timing, attended
        self.events = EventLog()
        self.tick, self.on_hardware = -1, False
        self.modes = Modes(config.timing, self.events, armed, attended)
        self.modes.listeners.append(self._note_mode)
        model, thrust = OnboardModel(config), ThrustController(config)
        navigator = self._navigator = navigator_for(config, model, self.events)
        self.state = navigator.state
        context = Context(
            config=config,
            model=model,
            thrust=thrust,
            events=self.events,
            runner=runner or DeferredRunner(),
            period=config.timing.period * thrust.step_ticks,
            track=self.state.track,
            start=config.start,
            first=True,
        )
        self.sequencer = Sequencer(context)
        if attended:
            self.sequencer.prepare_to_hold()
        supervisor = self.supervisor = Supervisor(context, self.state, self.modes, navigator, self.sequencer)
        guard = supervisor.guard.filter if supervisor.guard else None
        self._thrust, self._controller = thrust, Controller(config, model, thrust, self.state, guard)
        if config.body and navigator.attitudes:
            from gnc.control.attitude import (
                AttitudeControl,  # loading its kernels is a cost to those who use it
            )

            known, sequencer = navigator.attitudes, self.sequencer
            attitude = AttitudeControl(
                config, thrust, self.state, self.events, lambda: sequencer.flown, known.momenta, known.sigmas
            )
            self._controller.fit_attitude_control(config, attitude)
        self.health = FaultManager(context, navigator, self.modes, self.sequencer, supervisor)
        self.detections, self._dropout = self.health.detections, self.health.dropout
        self._orders = OrderHandler(context, self.modes, self.sequencer, self._dropout, supervisor)
        self._shared_models = tuple(context.shared_models.values())
        self._is_watchful = bool(self._shared_models or config.has_constraints or config.script)
        self._command: Command | None = None
        self._demand = Demand()
        self._navigation_due = 0

    @property
    def mode(self) -> Mode:
        return self.modes.mode

    @property
    def cause(self) -> str:
        return self.modes.cause

    @property
    def armed(self) -> bool:
        return self.modes.armed

    @armed.setter
    def armed(self, armed: bool) -> None:
        self.modes.armed = armed

    @property
    def measurement(self) -> Measurement | None:
        """The last one that navigation used."""
        return self._navigator.latest

    def findings(self) -> dict[str, Any]:
        """Return what the flight side adds to its chaser's summary."""
        found = {"detections": list(self.detections), "retreating": self.supervisor.retreating is not None}
        return self.supervisor.status() | self.sequencer.findings() | found

    def note_hardware(self) -> None:
        """Call before the first tick, if the plant says that real actuators will move."""
        self.on_hardware = True
        self.health.note_hardware()

    def note_no_isolation(self) -> None:
        """Call before the first tick, if the plant has no latch valves."""
        if self.health.thrusters:
            self.health.thrusters.can_isolate = False

    def order(self, order: Order) -> str | None:
        """Obey an order between two ticks. Return the reason if it is refused."""
        return self._orders.take(order)

    def step(self, measurement: Measurement | None, tick: int | None = None) -> Command:
        """Fly the next tick, or `tick` if some were skipped. None means that nothing new has come."""
        self.navigate(measurement, self.tick + 1 if tick is None else tick)
        self.guide()
        return self.control()

    def navigate(self, measurement: Measurement | None, tick: int) -> None:
        navigator, timing = self._navigator, self._timing
        self.tick = tick
        now_ns = self.events.time_ns = tick * timing.period_ns
        if measurement is not None and measurement.flags & DEVICE_STOPPED != self.modes.device_stopped:
            self._note_emergency_stop(measurement)
        is_due = tick >= self._navigation_due
        try:
            self.state.time = now_ns / NS_PER_S
            is_new = navigator.update(now_ns, measurement if is_due else None)
            if is_new and now_ns - navigator.fused_ns <= timing.max_dropout_ns:
                self._navigation_due = tick + timing.navigation_every
                if self._dropout.silent_ticks:
                    self._dropout.note_measurement()
            elif is_due:
                self._dropout.note_silence()
            if tick >= self.health.due:
                self.health.update(tick, measurement, self._command)
        except Exception as error:
            self._fail("navigation", error)

    def guide(self) -> None:
        state, modes, now_ns = self.state, self.modes, self.events.time_ns
        if self._is_watchful:
            try:
                self._watch()
            except Exception as error:
                self._fail("the on-board model", error)
        if modes.mode is ACTIVE:
            if self.tick < modes.guidance_due:
                return
        elif modes.mode is STANDBY and modes.armed and self._dropout.data_is_fresh and self._navigator.ready:
            modes.enter(ACTIVE, "navigation is ready")
        else:
            return
        modes.guidance_due = self.tick + self._thrust.step_ticks
        supervisor = self.supervisor
        try:
            if supervisor.retreating:
                self._demand = supervisor.go_on_retreating()
            else:
                self._demand = self.sequencer.step(state, now_ns)
        except (Exception, SystemExit) as error:
            self._fail(f"the law {self.sequencer.phase.name}", error)

    def control(self) -> Command:
        now_ns, modes, sequencer = self.events.time_ns, self.modes, self.sequencer
        if modes.mode is ACTIVE and now_ns < modes.end_ns and not sequencer.done:
            try:
                values, final = self._controller.actuate(self._demand), False
            except Exception as error:
                self._fail("control", error)
                values, final = None, False
        else:
            values, final = self._wind_down()
        if values is None:
            modes.go_safe(f"the law {sequencer.phase.name} returned a non-finite value")
            values = self._controller.idle()
        expires_ns = now_ns + self._timing.command_timeout_ns
        command = self._command = Command(
            now_ns,
            expires_ns,
            modes.mode,
            sequencer.flown,
            values,
            final,
            sequencer.new_goal,
            self.health.isolated,
            self.supervisor.retreating is not None,
        )
        self._navigator.note_command(command, self._thrust.mean_mass, self._thrust.torque)
        return command

    def _watch(self) -> None:
        latest = self._navigator.latest
        if latest is None:
            return
        for model in self._shared_models:
            model.update(self.state)
        self.supervisor.watch(latest)
        if self._orders.script:
            self._orders.follow_script()

    def _wind_down(self) -> tuple[Vector | None, bool]:
        """Return the values of a command that does not thrust, and whether it is the last."""
        modes = self.modes
        is_over = self.events.time_ns >= modes.end_ns
        if self.supervisor.retreating:
            modes.go_safe(f"{modes.cause}; the duration ran out during the retreat")
        if modes.mode is ACTIVE and self._dropout.is_blind:
            modes.go_safe(
                f"no usable measurement for {self._dropout.silence:g} s, so its arrival is not known"
            )
        if modes.mode is ACTIVE:
            done = self.sequencer.done
            # A last impulse is instant, so it can ride on the last command and leave nothing firing.
            values = self._controller.idle_after(self._demand.impulse if done else None)
            if values is not None:
                modes.enter(DONE, "the last phase has ended" if done else OUT_OF_TIME)
            return values, True
        if is_over and modes.mode is STANDBY:
            modes.go_safe("the run ended in standby")
        return self._controller.idle(), is_over or modes.mode is DONE

    def _note_emergency_stop(self, measurement: Measurement) -> None:
        self.modes.device_stopped = measurement.flags & DEVICE_STOPPED
        if self.modes.device_stopped:
            self.modes.go_safe("the device's emergency stop is latched")

    def _note_mode(self, mode: Mode) -> None:
        self._demand = Demand()
        self._controller.rest()
        if mode is ACTIVE:
            self.sequencer.restart()

    def _fail(self, stage: str, error: BaseException) -> None:
        self.modes.go_safe(f"{stage} raised {type(error).__name__}: {error}")
