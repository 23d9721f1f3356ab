"""The timing mode of each module in a task, and what is done about one that repeats its samples."""

import math
from collections.abc import Iterator, Mapping

from drivers.daq.plan import Mode, Names, TaskPlan, module_of
from drivers.daq.repeats import RepeatWatch
from labctl.arrays import Floats


class Pacing:
    """A module that repeats is tried in its fast mode. If it still does, it is `refused`."""

    def __init__(self, plan: TaskPlan) -> None:
        self._plan = plan
        self._modules = {name: module_of(one.input) for name, one in plan.channels.items()}
        self._modes = {module: plan.modes[name] for name, module in self._modules.items()}
        self._precise_rates = {
            module: 1 / plan.converters[module].scan_time(len(self._names_on(module)))
            for module in self._modes
        }
        self.complaint = ""
        """About the last module that was found to repeat."""
        self.refused = False
        self.restart({})

    def mode(self, name: str) -> Mode | None:
        return self._modes[self._modules[name]]

    def restart(self, intervals: Mapping[Names, float]) -> None:
        """With the time between the samples of each stream."""
        self._intervals = intervals
        self._unseen: dict[Names, list[Floats]] = {names: [] for names in intervals}
        self._watches: dict[tuple[Names, str], tuple[list[int], RepeatWatch]] = {}
        for names in intervals:
            for module in {self._modules[name] for name in names}:
                rows = [row for row, name in enumerate(names) if self._modules[name] == module]
                self._watches[names, module] = rows, RepeatWatch(len(rows))

    def note(self, names: Names, values: Floats) -> None:
        self._unseen[names].append(values)

    def finds_repeats(self) -> bool:
        """If so, the task has to be made anew, unless it is now `refused`."""
        unseen, self._unseen = self._unseen, {names: [] for names in self._unseen}
        for (names, module), (rows, watch) in self._watches.items():
            if unseen[names] and (ratio := watch.see_parts(unseen[names], rows)):
                real = 1 / (ratio * self._intervals[names])
                self.complaint = (
                    f"{self._plan.converters[module].label} repeats its readings: "
                    f"{names[rows[0]]} asks for {self._plan.channels[names[0]].rate:g} Hz, but "
                    f"new values come at about {real:.3g} Hz. Lower `rate`, or use a faster module"
                )
                self.refused = self._modes[module] == "HIGH_SPEED"
                self._modes[module], self._precise_rates[module] = "HIGH_SPEED", 0.95 * real
                return True
        return False

    def is_in_doubt(self) -> bool:
        """Whether a module's speed is known neither from its manual nor yet from its data."""
        doubted = {one for one in self._modes if not self._plan.converters[one].proven}
        for module in doubted:
            own = [key for key in self._watches if key[1] == module]
            if not own:
                return True
            fastest = min(own, key=lambda key: self._intervals[key[0]])
            if not self._watches[fastest][1].has_seen_enough(self._intervals[fastest[0]]):
                return True
        return False

    def warnings(self) -> Iterator[str]:
        for module, mode in self._modes.items():
            if mode == "HIGH_SPEED":
                limit, channels = self._precise_rates[module], self._plan.channels
                names = [name for name in self._names_on(module) if channels[name].rate > limit]
                digit = 10 ** (math.floor(math.log10(limit)) - 1)
                yield (
                    f"{self._plan.converters[module].label} runs in its fast mode, which is "
                    f"noisier and does not reject mains hum. Its precise mode needs a `rate` of "
                    f"{math.floor(limit / digit + 1e-9) * digit:g} Hz or less for "
                    f"{', '.join(names)}, which may be too slow for a sensor that guards a heater"
                )

    def _names_on(self, module: str) -> list[str]:
        return [name for name, one in self._modules.items() if one == module]
