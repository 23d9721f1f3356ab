"""One hardware-timed task, read in blocks and dealt out to a stream for each rate."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from nidaqmx.constants import AcquisitionType, ADCTimingMode, TaskMode
from nidaqmx.errors import DaqError
from nidaqmx.stream_readers import AnalogMultiChannelReader

from drivers.channels import channel_options
from drivers.daq.chassis import (
    NO_SUCH_PROPERTY,
    NO_SUCH_VALUE,
    NOT_READY,
    Chassis,
    DaqFailure,
    discard,
)
from drivers.daq.inputs import input_call
from drivers.daq.pacing import Pacing
from drivers.daq.plan import Names, TaskPlan
from drivers.daq.sensors import ChannelOptions, thermistor_kelvin
from drivers.daq.timebase import Timebase
from labctl import tracing
from labctl.arrays import Floats
from labctl.channels import valid_readings
from labctl.instruments import Block, Setup, Stream

_BUFFERED = 10.0  # seconds that the reader may fall behind
_CLOCK_CHECK = 1.0  # seconds from one comparison of the clocks to the next
_FEW = 100  # readings in a block, up to which the guards are quicker on lists than on an array
_NEAR = 0.25  # seconds before a sample is due, from which a read waits for it
_STARTING = 5.0  # seconds that a reader may need to start its task
_SLOWEST = 0.5  # Hz, below which a first look at the data would take too long
_ANY = (-math.inf, math.inf)


class Acquisition:
    """Whichever stream is read first fetches a block for all. A failed task restarts on the next
    read, and the samples in between are a gap. `claim` comes before a start.
    """

    def __init__(
        self,
        chassis: Chassis,
        setup: Setup,
        plan: TaskPlan,
        purpose: str,
        claim: Callable[[], None],
    ) -> None:
        self._chassis, self._setup, self._plan = chassis, setup, plan
        self._purpose, self._claim, self.pacing = purpose, claim, Pacing(plan)
        self._options = {
            name: channel_options(setup, name, ChannelOptions) for name in plan.channels
        }
        self._thermistors = [
            name for name, one in plan.channels.items() if one.sensor == "thermistor"
        ]
        self._rows = {name: row for row, name in enumerate(plan.channels)}
        valid = [valid_readings(one) if one.sensor else _ANY for one in plan.channels.values()]
        self._lowest, self._highest = np.hsplit(np.array(valid), 2)
        self._valid_for_all = max(low for low, _ in valid), min(high for _, high in valid)
        self._junctions = [self._rows[one.junction or name] for name, one in plan.channels.items()]
        """The row of each channel's cold junction, or else its own."""
        by_rate: dict[float, list[str]] = {}
        for name, channel in plan.channels.items():
            by_rate.setdefault(channel.rate, []).append(name)
        kept = math.ceil(_BUFFERED / setup.block)
        self._queues = {tuple(names): deque[Block](maxlen=kept) for names in by_rate.values()}
        self._places = {
            names: np.array([self._rows[one] for one in names]) for names in self._queues
        }
        self._turn = threading.Condition()
        self._fetching = self._paused = self._running = self._closed = self._detects_open = False
        self._task: Any = None
        self._end = -math.inf

    def streams(self) -> list[Stream]:
        return [
            Stream(
                names,
                max(self._setup.block, 1 / self._plan.channels[names[0]].rate),
                partial(self._read, names),
                polled=False,
            )
            for names in self._queues
        ]

    def survey(self, deadline: float) -> None:
        """Before any stream is read, see whether modules of unknown speed keep up."""
        while self._plan.rate >= _SLOWEST and self._setup.clock() < deadline:
            complaint = self.pacing.complaint
            try:
                if not self.pacing.is_in_doubt():
                    break
                self._fetch()
                self._refuse_repeats()
            except DaqFailure:
                if self.pacing.refused:
                    raise
                if self.pacing.complaint == complaint:
                    break  # any other fault is for the stream to report
        self._release()
        for queue in self._queues.values():
            queue.clear()

    def try_reserving(self) -> None:
        with self.released(), self._chassis.doing("reserving the inputs"):
            try:
                self._create()
                self._task.control(TaskMode.TASK_RESERVE)
            finally:
                self._release()

    def close(self) -> None:
        self._closed = True
        try:
            with self.released(patience=2 * _NEAR):
                pass
        except DaqFailure:  # a read hangs, and frees its own task if it ever returns
            with suppress(Exception):
                self._chassis.clear_leftover(self._purpose)

    @contextmanager
    def released(self, patience: float | None = None) -> Iterator[None]:
        """Take the task from its readers, and keep the hardware free until the end."""
        patience = patience or _STARTING + 1 / self._plan.rate + 2 * self._chassis.timeout
        try:
            with self._turn:
                self._paused = True
                if not self._turn.wait_for(lambda: not self._fetching, patience):
                    raise DaqFailure(f"{self._chassis.label}: a read does not return")
            self._release()
            yield
        finally:
            self._paused = False

    def _release(self) -> None:
        task, self._task, self._running = self._task, None, False
        discard(task)

    def _read(self, names: Names) -> Block | None:
        queue = self._queues[names]
        with self._turn:
            if self._closed:
                raise DaqFailure(f"{self._chassis.label}: is closed")
            if not queue and self._fetching:
                self._turn.wait(3 * self._setup.block)
            if queue or self._fetching or self._paused or self._closed or self._is_early():
                return queue.popleft() if queue else None
            self._fetching = True
        try:
            self._fetch()
        finally:
            if self._closed:
                self._release()
            with self._turn:
                self._fetching = False
                others = (one for one in self._queues.values() if one is not queue)
                if self._paused or self._closed or any(others):
                    self._turn.notify_all()
        return queue.popleft() if queue else None

    def _is_early(self) -> bool:
        """A slow task's reader must not hold on to it for seconds."""
        return self._running and self._timebase.due(self._count) > self._setup.clock() + _NEAR

    def _refuse_repeats(self) -> None:
        if self.pacing.refused or self.pacing.finds_repeats():
            self._release()
            self.pacing.restart({})
            outlook = "" if self.pacing.refused else ". Its fast mode is tried now"
            raise DaqFailure(f"{self._chassis.label}: {self.pacing.complaint}{outlook}")

    def _fetch(self) -> None:
        # Now, while no block waits for the guards.
        is_due = self._running and self._setup.clock() >= self._next_check
        if is_due or self.pacing.refused:
            self._refuse_repeats()
        if not self._running:
            self._start()
        try:
            with self._chassis.doing(f"reading {', '.join(self._plan.channels)}") as reply:
                if is_due:
                    self._compare_clocks()
                reply.append(self._read_block())
        except DaqFailure as failure:
            if failure.code != NOT_READY or not failure.samples_read:
                self._running = False
                raise
            self._count += failure.samples_read

    def _read_block(self) -> str:
        """Returns a summary for the trace."""
        interval = self._timebase.interval
        length = max(1, int(self._setup.block / interval + 1e-3))
        samples = np.empty((len(self._rows), length))
        # The first scan of a precise module takes as long as any, however fast the clock runs.
        warming = max(self._plan.scan_times[name] for name in self._rows) if not self._count else 0
        patience = length * interval + warming + self._chassis.timeout
        read = self._reader.read_many_sample(samples, length, patience)
        first = self._count
        self._count += read
        if read != length:  # the rows of a partial block are packed in a way that is not documented
            return f"only {read} of {length} samples"
        self._timebase.arrived(self._count, self._setup.clock())
        if self._next_check == math.inf:  # the first block, before which the start is a guess
            self._compare_clocks()
        summary = f"{len(samples)} × {length} samples"
        if tracing.is_on():
            summary += f", ending {samples[:12, -1].tolist()}"
        for name in self._thermistors:
            row, channel = samples[self._rows[name]], self._plan.channels[name]
            row[:] = thermistor_kelvin(row, channel, self._options[name])
        self._blank_failed_sensors(samples)
        start = max(self._timebase.stamp(first), self._end + interval / 4)
        self._end = start + (length - 1) * interval
        for names, queue in self._queues.items():
            step = self._steps[names]
            skipped = -first % step
            if skipped < length:
                values = samples[self._places[names], skipped::step]
                rows = values if values.size > _FEW else values.tolist()
                queue.append(Block(start + skipped * interval, step * interval, rows))
                self.pacing.note(names, values)
        return summary

    def _compare_clocks(self) -> None:
        asked = self._setup.clock()
        acquired = self._task.in_stream.total_samp_per_chan_acquired
        self._timebase.compare(acquired, asked)
        self._next_check = asked + _CLOCK_CHECK

    def _blank_failed_sensors(self, samples: Floats) -> None:
        """An open thermocouple reads as a number: mostly a huge one, but not always."""
        for alias in self._open_thermocouples():
            samples[int(alias.removeprefix("channel"))] = np.nan
        lowest, highest = self._valid_for_all
        if not lowest <= samples.min() <= samples.max() <= highest:
            is_valid = (samples >= self._lowest) & (samples <= self._highest)
            samples[~(is_valid & is_valid[self._junctions])] = np.nan

    def _open_thermocouples(self) -> list[str]:
        try:
            if self._detects_open and self._task.in_stream.open_thrmcpl_chans_exist:
                return list(self._task.in_stream.open_thrmcpl_chans)
        except DaqError as error:
            if error.error_code != NO_SUCH_PROPERTY:
                raise
            self._detects_open = False
        return []

    def _start(self) -> None:
        self._claim()
        try:
            with self._chassis.doing(f"starting to read {', '.join(self._plan.channels)}"):
                if self._task is None:
                    self._create()
                else:
                    self._task.stop()
                self._task.control(TaskMode.TASK_COMMIT)
                before = self._setup.clock()
                self._task.start()
        except DaqFailure as failure:
            self._release()
            if self.pacing.complaint and failure.code in (NO_SUCH_PROPERTY, NO_SUCH_VALUE):
                self.pacing.refused = True  # it has no fast mode
                self._refuse_repeats()
            raise
        self._timebase = Timebase(before, 1 / self._rate)
        self._count, self._next_check, self._running = 0, math.inf, True
        self.pacing.restart({names: step / self._rate for names, step in self._steps.items()})

    def _create(self) -> None:
        self._chassis.clear_leftover(self._purpose)
        self._task = task = self._chassis.task(self._purpose)
        for name in self._plan.channels:
            self._add(name)
        with self._chassis.doing("setting the sample clock", self._plan.rate) as reply:
            task.timing.cfg_samp_clk_timing(
                self._plan.rate,
                sample_mode=AcquisitionType.CONTINUOUS,
                samps_per_chan=math.ceil(self._plan.rate * _BUFFERED),
            )
            self._rate: float = task.timing.samp_clk_rate  # the nearest that the chassis can make
            reply.append(self._rate)
        self._steps = {names: self._plan.step(names, self._rate) for names in self._queues}
        self._reader = AnalogMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False  # it costs a call to the driver for each block

    def _add(self, name: str) -> None:
        # DAQmx restricts a channel's name, and a rig file does not.
        channel, alias = self._plan.channels[name], f"channel{self._rows[name]}"
        junction = f"channel{self._rows[channel.junction]}" if channel.junction else ""
        method, arguments = input_call(channel, self._options[name], junction)
        mode = self.pacing.mode(name)
        with self._chassis.doing(f"setting up {name} on {channel.input}", method, arguments, mode):
            added = getattr(self._task.ai_channels, method)(channel.input, alias, **arguments)
            if mode:
                added.ai_adc_timing_mode = ADCTimingMode[mode]
            if channel.thermocouple and not junction:
                self._detects_open = True
                try:
                    added.ai_open_thrmcpl_detect_enable = True
                except DaqError as error:
                    if error.error_code != NO_SUCH_PROPERTY:  # as where detection is always on
                        raise
