"""Analog and digital outputs, and the watchdog that guards them."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from nidaqmx.constants import Level, LineGrouping, WatchdogAOExpirState
from nidaqmx.stream_readers import DigitalSingleChannelReader
from nidaqmx.stream_writers import AnalogSingleChannelWriter, DigitalSingleChannelWriter
from nidaqmx.types import AOExpirationState, DOExpirationState

from drivers.daq.chassis import EXPIRED, RESERVED, Chassis, DaqFailure, discard
from labctl.config.wiring import Output

Result = TypeVar("Result")
_LEVELS = {"low": Level.LOW, "high": Level.HIGH, "hold": Level.NO_CHANGE}


class Line:
    """One output. Its task is never started, so it holds the line only during a write: another
    process can switch off beside this one, and a killed one leaves nothing reserved.
    """

    def __init__(self, chassis: Chassis, name: str, output: Output) -> None:
        self._chassis, self._output = chassis, output
        self.label = f"{name} on {output.line}"
        self._task: Any = None

    def prepare(self) -> None:
        self._call("setting up", lambda task: None)

    def close(self) -> None:
        task, self._task = self._task, None
        discard(task)

    def write(self, level: float) -> None:
        def send(task: Any) -> None:
            sort = DigitalSingleChannelWriter if self._output.digital else AnalogSingleChannelWriter
            writer = sort(task.out_stream, auto_start=True)
            writer.verify_array_shape = False
            if self._output.digital:
                writer.write_one_sample_one_line(level > 0.5, self._chassis.timeout)
            else:
                writer.write_many_sample(np.array([float(level)]), self._chassis.timeout)

        self._call("writing", send)

    def is_high(self) -> bool:
        def receive(task: Any) -> bool:
            reader = DigitalSingleChannelReader(task.in_stream)
            return bool(reader.read_one_sample_one_line(self._chassis.timeout))

        return self._call("reading back", receive)

    def _call(self, verb: str, action: Callable[[Any], Result]) -> Result:
        deadline = time.monotonic() + self._chassis.timeout
        while True:
            try:
                with self._chassis.doing(f"{verb} {self.label}"):
                    return action(self._create() if self._task is None else self._task)
            except DaqFailure as failure:
                if failure.code != RESERVED or time.monotonic() > deadline:
                    if failure.code is None:  # closing would only wait for the same silent server
                        self._task = None
                    self.close()
                    raise
            time.sleep(0.005)

    def _create(self) -> Any:
        output = self._output
        self._task = task = self._chassis.task()
        if output.digital:
            task.do_channels.add_do_chan(output.line, line_grouping=LineGrouping.CHAN_PER_LINE)
        else:
            ends = (output.low, output.high)
            task.ao_channels.add_ao_voltage_chan(output.line, min_val=min(ends), max_val=max(ends))
        return task


class Switch:
    """Takes every output that heats to its low end, the permit first."""

    def __init__(self, chassis: Chassis, outputs: Mapping[str, Output]) -> None:
        heating = sorted(outputs.items(), key=lambda item: not item[1].digital)
        self._lines = [(Line(chassis, name, one), one) for name, one in heating if one.heats]
        self._label = chassis.label

    def prepare(self) -> None:
        for line, _ in self._lines:
            line.prepare()

    def close(self) -> None:
        for line, _ in self._lines:
            line.close()

    def off(self) -> None:
        """A line that fails does not keep the others on.

        A digital line is read back. An analog module cannot be, so its acceptance must do.
        """
        failures = []
        for line, output in self._lines:
            try:
                line.write(output.level(0))
                if output.digital and line.is_high():
                    raise DaqFailure(f"{self._label}: {line.label} is still high")
            except DaqFailure as failure:
                # An expired chassis takes no writes, and holds whatever heats at its low end.
                if failure.code not in EXPIRED:
                    failures.append(failure)
        if failures:
            raise failures[0]


def start_watchdog(chassis: Chassis, outputs: Iterable[Output], timeout: float) -> Any:
    digital, analog = [], []
    for output in outputs:
        state = output.expiry_state
        if output.digital:
            digital.append(DOExpirationState(output.line, _LEVELS[state]))
        else:
            sort = WatchdogAOExpirState["NO_CHANGE" if state == "hold" else "VOLTAGE"]
            analog.append(AOExpirationState(output.line, output.level(state == "high"), sort))
    task = chassis.watchdog(timeout)
    try:
        if digital:
            task.cfg_watchdog_do_expir_states(digital)
        if analog:
            task.cfg_watchdog_ao_expir_states(analog)
        task.start()
    except BaseException:
        discard(task)
        raise
    return task
