"""One hardware-timed task, read in blocks and dealt out to a stream for each rate."""

import math
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from nidaqmx.constants import AcquisitionType, ADCTimingMode, TaskMode
from nidaqmx.errors import DaqError
from nidaqmx.stream_readers import AnalogMultiChannelReader

from drivers.channels import channel_options
from drivers.daq.chassis import NO_SUCH_PROPERTY, NOT_READY, Chassis, DaqFailure, discard
from drivers.daq.inputs import add_input
from drivers.daq.plan import ChannelOptions, TaskPlan
from drivers.daq.timebase import Timebase
from labctl.arrays import Floats
from labctl.channels import valid_readings
from labctl.instruments import Block, Setup, Stream

_BUFFERED = 10.0  # seconds that the reader may fall behind
_CLOCK_CHECK = 1.0  # seconds from one comparison of the clocks to the next
_FEW = 100  # readings in a block, up to which the guards are quicker on lists than on an array
_ANY = (-math.inf, math.inf)

Names = tuple[str, ...]


class Acquisition:
    """Whichever stream is read first fetches a block for all. A failed task restarts on the next
    read, and the samples in between are a gap. `starting` makes way for a start, and runs it.
    """

    def __init__(
        self,
        chassis: Chassis,
        setup: Setup,
        plan: TaskPlan,
        purpose: str,
        starting: Callable[[Callable[[], None]], None],
    ) -> None:
        self._chassis, self._setup, self._plan = chassis, setup, plan
        self._purpose, self._starting = purpose, starting
        self._rows = {name: row for row, name in enumerate(plan.channels)}
        valid = [valid_readings(one) if one.sensor else _ANY for one in plan.channels.values()]
        self._lowest, self._highest = np.hsplit(np.array(valid), 2)
        self._junctions = [self._rows[one.junction or name] for name, one in plan.channels.items()]
        """The row of each channel's cold junction, or else its own."""
        by_rate: dict[float, list[str]] = {}
        for name, channel in plan.channels.items():
            by_rate.setdefault(channel.rate, []).append(name)
        kept = math.ceil(_BUFFERED / setup.block)
        self._queues = {tuple(names): deque[Block](maxlen=kept) for names in by_rate.values()}
        self._turn = threading.Condition()
        self._fetching = self._running = self._closed = self._detects_open = False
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

    def close(self) -> None:
        self._closed = True
        self.release()

    def release(self) -> None:
        """Free the hardware until the next read."""
        task, self._task, self._running = self._task, None, False
        discard(task)

    def _read(self, names: Names) -> Block | None:
        queue = self._queues[names]
        with self._turn:
            if not queue and self._fetching:
                self._turn.wait(self._setup.block + self._chassis.timeout)
            if queue or self._fetching:
                return queue.popleft() if queue else None
            self._fetching = True
        try:
            self._fetch()
        finally:
            with self._turn:
                self._fetching = False
                self._turn.notify_all()
        return queue.popleft() if queue else None

    def _fetch(self) -> None:
        if not self._running:
            self._starting(self._start)
        try:
            with self._chassis.doing(f"reading {', '.join(self._plan.channels)}"):
                self._read_block()
        except DaqFailure as failure:
            if failure.code != NOT_READY or not failure.samples_read:
                self._running = False
                raise
            self._count += failure.samples_read

    def _read_block(self) -> None:
        interval = self._timebase.interval
        length = max(1, int(self._setup.block / interval + 1e-3))
        samples = np.empty((len(self._rows), length))
        # The first scan of a precise module takes as long as any, however fast the clock runs.
        warming = max(self._plan.scan_times[name] for name in self._rows) if not self._count else 0
        patience = length * interval + warming + self._chassis.timeout
        if self._setup.clock() >= self._next_check:  # now, while no block waits for the guards
            self._compare_clocks()
        read = self._reader.read_many_sample(samples, length, patience)
        first = self._count
        self._count += read
        if read != length:  # the rows of a partial block are packed in a way that is not documented
            return
        self._timebase.arrived(self._count, self._setup.clock())
        if self._next_check == math.inf:  # the first block, before which the start is a guess
            self._compare_clocks()
        self._blank_failed_sensors(samples)
        start = max(self._timebase.stamp(first), self._end + interval / 4)
        self._end = start + (length - 1) * interval
        for names, queue in self._queues.items():
            step = self._steps[names]
            skipped = -first % step
            if skipped < length:
                values = samples[[self._rows[name] for name in names], skipped::step]
                rows = values if values.size > _FEW else values.tolist()
                queue.append(Block(start + skipped * interval, step * interval, rows))

    def _compare_clocks(self) -> None:
        asked = self._setup.clock()
        acquired = self._task.in_stream.total_samp_per_chan_acquired
        self._timebase.compare(acquired, asked)
        self._next_check = asked + _CLOCK_CHECK

    def _blank_failed_sensors(self, samples: Floats) -> None:
        """An open thermocouple reads as a number: mostly a huge one, but not always."""
        for alias in self._open_thermocouples():
            samples[int(alias.removeprefix("channel"))] = np.nan
        samples[(samples < self._lowest) | (samples > self._highest)] = np.nan
        samples[np.isnan(samples)[self._junctions]] = np.nan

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
        try:
            if self._closed:
                raise DaqFailure(f"{self._chassis.label}: is closed")
            with self._chassis.doing(f"starting to read {', '.join(self._plan.channels)}"):
                if self._task is None:
                    self._create()
                else:
                    self._task.stop()
                self._task.control(TaskMode.TASK_COMMIT)
                before = self._setup.clock()
                self._task.start()
        except DaqFailure:
            self.release()
            raise
        self._timebase = Timebase(before, 1 / self._rate)
        self._count, self._next_check, self._running = 0, math.inf, True
        if self._closed:
            self.release()

    def _create(self) -> None:
        self._chassis.clear_leftover(self._purpose)
        self._task = task = self._chassis.task(self._purpose)
        for name in self._plan.channels:
            with self._chassis.doing(f"setting up {name} on {self._plan.channels[name].input}"):
                self._add(name)
        task.timing.cfg_samp_clk_timing(
            self._plan.rate,
            sample_mode=AcquisitionType.CONTINUOUS,
            samps_per_chan=math.ceil(self._plan.rate * _BUFFERED),
        )
        self._rate: float = task.timing.samp_clk_rate  # the nearest that the chassis can make
        self._steps = {names: self._plan.step(names, self._rate) for names in self._queues}
        self._reader = AnalogMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False  # it costs a call to the driver for each block

    def _add(self, name: str) -> None:
        # DAQmx restricts a channel's name, and a rig file does not.
        channel, alias = self._plan.channels[name], f"channel{self._rows[name]}"
        junction = f"channel{self._rows[channel.junction]}" if channel.junction else ""
        options = channel_options(self._setup, name, ChannelOptions)
        added = add_input(self._task, alias, channel, options, junction)
        if mode := self._plan.modes[name]:
            added.ai_adc_timing_mode = ADCTimingMode[mode]
        if channel.sensor in ("type-K", "type-T") and not junction:
            self._detects_open = True
            try:
                added.ai_open_thrmcpl_detect_enable = True
            except DaqError as error:
                if error.error_code != NO_SUCH_PROPERTY:  # as where detection is always on
                    raise
