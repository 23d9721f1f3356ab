"""Read a run file, also while the run goes on."""

import io
import json
import sqlite3
import tempfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import Floats
from labctl.channels import calibrated
from labctl.config import Document, Experiment, Protocol, Rig, rig_from
from labctl.errors import InputError, suggest
from labctl.records import RESULTS, Crisis, Curve, Event, Point, Result
from labctl.runfile import schema
from labctl.runfile.recalibration import Recalibration
from labctl.runfile.schema import quoted
from labctl.served import is_served

if TYPE_CHECKING:
    import pandas


class Revision(NamedTuple):
    number: int
    created: str
    reason: str
    rig: str


class Run:
    """One revision of a run file. Channel values are SI, times are seconds from the start."""

    def __init__(self, path: Path, revision: int | None = None) -> None:
        self.path = path
        self._database = schema.connect(path, writable=False)
        numbers = [one.number for one in self.revisions()]
        if revision is not None and revision not in numbers:
            self.close()
            raise InputError(
                f"has no revision {revision}", file=path, remedy=f"Choose 1 to {numbers[-1]}."
            )
        self.revision = revision or numbers[-1]

    @property
    def meta(self) -> dict[str, Any]:
        """`started`, `simulated`, `versions`, `protocol`, and of a run `instruments`, `seed`."""
        return {key: json.loads(value) for key, value in self._query("SELECT * FROM meta")}

    @property
    def is_rehearsal(self) -> bool:
        """Whether no real driver took part, so that there is nothing to switch off."""
        return bool(self.meta["simulated"])

    @cached_property
    def simulated(self) -> bool:
        """Also true of a run through the real drivers on the instruments of `labctl simulate`.

        Such a run is switched off and resumed as a real one is, but it has measured nothing.
        """
        identities = self.meta.get("instruments") or {}
        return self.is_rehearsal or is_served(self.revisions()[0].rig, identities.values())

    @cached_property
    def experiment(self) -> Experiment:
        """The rig of this revision and the protocol, as they were used."""
        rig_text = self.revisions()[self.revision - 1].rig
        of_rig = Document(rig_text, f"the rig in {self.path}", self.path.parent)
        of_protocol = Document(self.meta["protocol"], f"the protocol in {self.path}")
        rig = rig_from(of_rig, wired=False)
        if rig.fluid_table:
            self._scratch = tempfile.TemporaryDirectory()
            table = Path(self._scratch.name, "fluid.csv")
            key = "fluid_table" if self.revision == 1 else f"fluid_table_{self.revision}"
            table.write_text(self.meta[key], encoding="utf-8")
            rig = rig.model_copy(update={"fluid_table": table})
        return Experiment(rig, of_protocol.validate(Protocol), of_rig, of_protocol)

    @property
    def rig(self) -> Rig:
        return self.experiment.rig

    @cached_property
    def units(self) -> dict[str, str]:
        """Each channel's SI unit, in the order of the columns."""
        return dict(self._query("SELECT name, unit FROM channels ORDER BY rowid"))

    def revisions(self) -> list[Revision]:
        return [Revision(*row) for row in self._query("SELECT * FROM revisions ORDER BY number")]

    def points(self, skip: int = 0) -> list[Point]:
        """All but the first `skip` points."""
        rows = self._query(
            "SELECT points.*, results.record FROM points LEFT JOIN results "
            "ON point = number AND revision = ? WHERE number > ? ORDER BY number",
            self.revision,
            skip,
        )
        points = [
            Point(
                *(number, curve, start, end, bool(steady)),
                **json.loads(record),
                note=note,
                pattern=pattern,
                excluded=excluded,
                result=Result(**json.loads(result)) if result else Result(flags=["not reduced"]),
            )
            for number, curve, start, end, steady, note, pattern, excluded, record, result in rows
        ]
        return list(map(self._recalibration.point, points)) if self.revision > 1 else points

    def curves(self) -> list[Curve]:
        rows = self._query(
            "SELECT curves.record, crises.record FROM curves LEFT JOIN crises "
            "ON curve = number AND revision = ? ORDER BY number",
            self.revision,
        )
        return [
            Curve(**json.loads(record), chf=Crisis(**json.loads(crisis)) if crisis else None)
            for record, crisis in rows
        ]

    def upcoming(self) -> list[dict[str, float]]:
        """The conditions of the curves that have not begun, as the operator last left them."""
        stored = self._query("SELECT value FROM meta WHERE key = 'bookmark'")
        mark = found if stored and isinstance(found := json.loads(stored[0][0]), dict) else {}
        if isinstance(changed := mark.get("upcoming"), list):
            return [one for one in changed if isinstance(one, dict)]
        begun = turns if isinstance(turns := mark.get("planned"), list) else self.curves()
        return [leg.as_json() for leg in self.experiment.legs[len(begun) :]]

    def events(self, skip: int = 0) -> list[Event]:
        """All but the first `skip` events."""
        rows = self._query("SELECT * FROM events WHERE rowid > ? ORDER BY rowid", skip)
        return [Event(t, kind, message, json.loads(data)) for t, kind, message, data in rows]

    def row_count(self) -> int:
        return int(self._query("SELECT max(rowid) FROM samples")[0][0] or 0)

    def duration(self) -> float:
        """The time of the last sample."""
        return self._time_of(self.row_count() - 1) if self.row_count() else 0.0

    def samples(
        self,
        channels: Sequence[str] | None = None,
        start: float | None = None,
        end: float | None = None,
        *,
        raw: bool = False,
    ) -> dict[str, Floats]:
        """`t` and each channel from `start` to `end`; with `raw`, as the instrument read it."""
        rows = range(self.row_count())
        first = 0 if start is None else bisect_left(rows, start, key=self._time_of)
        last = len(rows) if end is None else bisect_right(rows, end, key=self._time_of)
        parts = list(self.chunks(channels, first, last, raw=raw))
        parts = parts or [self._rows(channels, 0, 0, raw)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def chunks(
        self,
        channels: Sequence[str] | None = None,
        first: int = 0,
        last: int | None = None,
        *,
        raw: bool = False,
        size: int = 20_000,
    ) -> Iterator[dict[str, Floats]]:
        """Rows `first` up to `last`, counted from 0, a few at a time."""
        last = self.row_count() if last is None else last
        for begin in range(first, last, size):
            yield self._rows(channels, begin, min(begin + size, last), raw)

    def burst(self, curve: int) -> dict[str, tuple[Floats, Floats]]:
        """Times and values around the curve's trip, as the guards saw them."""
        series: dict[str, list[list[float]]] = {}
        for name, *sample in self._query(
            "SELECT channel, t, value FROM bursts WHERE curve=?", curve
        ):
            series.setdefault(name, []).append(sample)
        arrays = {name: np.array(samples, dtype=float) for name, samples in series.items()}
        return {name: (array[:, 0], array[:, 1]) for name, array in arrays.items()}

    def frame(self, point: int) -> NDArray[np.float32] | None:
        """The infrared image kept with a point, in kelvin."""
        rows = self._query("SELECT image FROM frames WHERE point = ?", point)
        return np.load(io.BytesIO(zlib.decompress(rows[0][0]))) if rows else None

    def samples_frame(self) -> "pandas.DataFrame":
        import pandas

        return pandas.DataFrame(self.samples())

    def points_frame(self) -> "pandas.DataFrame":
        """One row for each point; the 95 % uncertainty of KEY is in the column `U_KEY`."""
        import pandas

        rows = []
        for point in self.points():
            row = point.as_json() | {
                f"U_{key}": point.result.uncertainty.get(key) for key in RESULTS
            }
            del row["uncertainty"], row["stations"]
            rows.append(row)
        return pandas.DataFrame(rows)

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def _converted(self) -> set[str]:
        return {row[1] for row in self._query("PRAGMA table_info(readings)")} - {"t"}

    @cached_property
    def _recalibration(self) -> Recalibration:
        """From the rig with which the run was recorded to that of this revision."""
        with Run(self.path, 1) as first:
            return Recalibration(first.rig, self.rig)

    def _rows(
        self, channels: Sequence[str] | None, first: int, last: int, raw: bool
    ) -> dict[str, Floats]:
        names = list(self.units if channels is None else channels)
        for name in set(names) - set(self.units):
            raise InputError(
                f"has no channel '{name}'", file=self.path, remedy=suggest(name, self.units)
            )
        if raw or self.revision == 1:
            return self._stored(names, first, last, raw=raw)
        channels_now = self.rig.channels
        unread = any(not channels_now[name].is_read for name in channels_now.keys() & names)
        result = self._stored(list(self.units) if unread else names, first, last, raw=True)
        for name in channels_now.keys() & result.keys():
            result[name] = calibrated(channels_now[name], result[name])
        if unread:
            recorded = self._stored(list(self.units), first, last, raw=False)
            for name, values in self._recalibration.unread(recorded, result).items():
                result[name] = np.full(len(result["t"]), values)
        return {name: result[name] for name in ("t", *names)}

    def _stored(self, names: list[str], first: int, last: int, *, raw: bool) -> dict[str, Floats]:
        stored = self._converted.intersection(names) if raw else set()
        columns = [f"{'r' if name in stored else 's'}.{quoted(name)}" for name in names]
        join = "JOIN readings r ON r.rowid = s.rowid" if stored else ""
        rows = self._query(
            f"SELECT {', '.join(['s.t', *columns])} FROM samples s {join} "
            "WHERE s.rowid > ? AND s.rowid <= ? ORDER BY s.rowid",
            first,
            last,
        )
        table = np.array(rows, dtype=float).reshape(len(rows), len(names) + 1)
        return dict(zip(["t", *names], table.T, strict=True))

    def _time_of(self, row: int) -> float:
        return float(self._query("SELECT t FROM samples WHERE rowid = ?", row + 1)[0][0])

    def _query(self, sql: str, *arguments: Any) -> list[Any]:
        try:
            return self._database.execute(sql, arguments).fetchall()
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"cannot be read ({error})",
                file=self.path,
                remedy="If it was copied during the run, copy it again with its -wal file.",
            ) from None


def open_run(path: str | Path, revision: int | None = None) -> Run:
    """Open a run file, at its latest reduction unless `revision` names an earlier one."""
    return Run(Path(path), revision)
