"""The tasks that labctl holds on one chassis, and the order in which they may start."""

import threading
from collections.abc import Sequence
from typing import Any

from drivers.daq.acquisition import Acquisition
from drivers.daq.chassis import EXPIRED, Chassis, DaqFailure, discard
from drivers.daq.outputs import Line, Switch, start_watchdog
from drivers.daq.plan import TaskPlan
from labctl.instruments import Setup, Stream


class Controller:
    def __init__(self, setup: Setup, server: str, name: str) -> None:
        label = f"{setup.name} at {setup.options.address}"
        self.chassis = chassis = Chassis(label, server, name, setup.options.timeout)
        self._setup = setup
        self._lines = {name: Line(chassis, name, one) for name, one in setup.outputs.items()}
        self._switch = Switch(chassis, setup.outputs)
        # A cut has tasks of its own, so that it does not queue behind a write that hangs.
        self._emergency = Switch(chassis, setup.outputs)
        self._acquisitions: list[Acquisition] = []
        self._watchdog: Any = None
        self._claiming = threading.Lock()
        self._claimed = False

    def prepare(self, plans: Sequence[TaskPlan]) -> None:
        """Make the tasks. None of them reserves anything yet."""
        self._emergency.prepare()
        for name, output in self._setup.outputs.items():
            if not output.heats:
                self._lines[name].prepare()
        self._acquisitions = self._acquisitions or [
            Acquisition(self.chassis, self._setup, plan, f"inputs{index}", self._claim)
            for index, plan in enumerate(plans)
        ]

    def close(self) -> None:
        """A watchdog that was not disarmed is left to expire: off has not been confirmed."""
        for part in (*self._acquisitions, *self._lines.values(), self._switch, self._emergency):
            part.close()
        self.chassis.close()

    def streams(self) -> list[Stream]:
        return [stream for one in self._acquisitions for stream in one.streams()]

    def write(self, output: str, level: float) -> None:
        self._lines[output].write(level)

    def cut(self) -> None:
        self._emergency.off()

    def switch_off(self) -> None:
        try:
            self._switch.off()
        except DaqFailure as failure:
            if failure.code is None:
                raise
            self._switch.off()  # with new tasks, in case the server has forgotten the old ones

    def _claim(self) -> None:
        """Once, before the first input task: undo what a killed run left behind."""
        with self._claiming:
            if self._claimed:
                return
            self._clear_leftovers()
            if self._is_blocked():
                self._reset()
            self._claimed = True

    def _clear_leftovers(self) -> None:
        with self.chassis.doing("looking for an earlier run's tasks"):
            for index in range(max(3, self._setup.options.timed_tasks)):
                self.chassis.clear_leftover(f"inputs{index}", unless_read=True)
            self.chassis.clear_leftover("watchdog")

    def _is_blocked(self) -> bool:
        """Whether an expired watchdog blocks the chassis, found by reserving a line."""
        try:
            for line in list(self._lines.values())[:1]:
                line.reserve()
        except DaqFailure as failure:
            if failure.code in EXPIRED:
                return True
            raise
        return False

    def _reset(self) -> None:
        """The only way out of an expiry. Every output returns to its power-up state."""
        with self.chassis.doing("resetting after its watchdog expired"):
            self.chassis.device(self.chassis.name).reset_device()

    def arm_watchdog(self, timeout: float) -> None:
        with self._claiming:
            for acquisition in self._acquisitions:  # nothing else may run while a watchdog starts
                acquisition.release()
            discard(self._watchdog)
            self._watchdog = None
            self._clear_leftovers()
            try:
                self._start_watchdog(timeout)
            except DaqFailure as failure:
                if failure.code not in EXPIRED:
                    raise
                self._reset()
                self._start_watchdog(timeout)
            self._claimed = True

    def _start_watchdog(self, timeout: float) -> None:
        with self.chassis.doing("starting the watchdog"):
            self._watchdog = start_watchdog(self.chassis, self._setup.outputs.values(), timeout)

    def feed_watchdog(self) -> None:
        if self._watchdog is not None:
            with self.chassis.doing("feeding the watchdog"):
                self._watchdog.reset_timer()

    def disarm_watchdog(self) -> None:
        if self._watchdog is not None:
            with self.chassis.doing("stopping the watchdog"):
                self._watchdog.close()
            self._watchdog = None
