"""The tasks that labctl holds on one chassis, and the order in which they may start."""

import threading
from collections.abc import Callable, Sequence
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
        self._claimed, self._may_reset = False, True

    def prepare(self, plans: Sequence[TaskPlan]) -> None:
        """Make the tasks. None of them reserves anything yet."""
        self._emergency.prepare()
        for name, output in self._setup.outputs.items():
            if not output.heats:
                self._lines[name].prepare()
        self._acquisitions = self._acquisitions or [
            Acquisition(self.chassis, self._setup, plan, f"inputs{index}", self._starting)
            for index, plan in enumerate(plans)
        ]

    def close(self) -> None:
        """A watchdog that was not disarmed is left to expire: off has not been confirmed."""
        for acquisition in self._acquisitions:
            acquisition.close()
        for line in self._lines.values():
            line.close()
        self._switch.close()
        self._emergency.close()
        self.chassis.close()

    def streams(self) -> list[Stream]:
        return [stream for one in self._acquisitions for stream in one.streams()]

    def write(self, output: str, level: float) -> None:
        self._unblocking(lambda: self._lines[output].write(level))

    def cut(self) -> None:
        self._emergency.off()

    def switch_off(self) -> None:
        try:
            self._switch.off()
        except DaqFailure as failure:
            if failure.code is None:
                raise
            self._switch.off()  # with new tasks, in case the server has forgotten the old ones

    def _starting(self, start: Callable[[], None]) -> None:
        with self._claiming:
            self._claim()
        self._unblocking(start)

    def _claim(self) -> None:
        """Free the modules that a killed run left reserved. Its watchdog is left to do its job."""
        if not self._claimed:
            with self.chassis.doing("looking for an earlier run's tasks"):
                for index in range(max(3, self._setup.options.timed_tasks)):
                    self.chassis.clear_leftover(f"inputs{index}", unless_read=True)
            self._claimed = True

    def _unblocking(self, action: Callable[[], None]) -> None:
        """Get past an earlier run's expired watchdog, but never past this one's own.

        The only way is a reset, which returns every output to its power-up state.
        """
        try:
            action()
        except DaqFailure as failure:
            if failure.code not in EXPIRED:
                raise
            with self._claiming, self.chassis.doing("resetting after its watchdog expired"):
                if self._may_reset:
                    self.chassis.device(self.chassis.name).reset_device()
                    self._may_reset = False
            action()

    def arm_watchdog(self, timeout: float) -> None:
        def start() -> None:
            with self.chassis.doing("starting the watchdog"):
                self.chassis.clear_leftover("watchdog")
                self._watchdog = start_watchdog(self.chassis, self._setup.outputs.values(), timeout)

        for acquisition in self._acquisitions:  # nothing else may run while a watchdog starts
            acquisition.release()
        discard(self._watchdog)
        self._watchdog, self._may_reset = None, True
        self._starting(start)
        self._may_reset = False

    def feed_watchdog(self) -> None:
        if self._watchdog is not None:
            with self.chassis.doing("feeding the watchdog"):
                self._watchdog.reset_timer()

    def disarm_watchdog(self) -> None:
        if self._watchdog is not None:
            with self.chassis.doing("stopping the watchdog"):
                self._watchdog.close()
            self._watchdog = None
