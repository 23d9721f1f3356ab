"""The run's state and its main values, large enough to read from across the room."""

from typing import NamedTuple

from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QFontMetricsF, QPainter
from PySide6.QtWidgets import QFrame

from gui import theme, words
from gui.live.feed import Sight
from gui.theme import Tone
from gui.widgets import Drawing, pen, row, write
from labctl import units
from labctl.config import Experiment
from labctl.records import RESULTS
from labctl.status import State, Status

_STATES: dict[State, tuple[str, Tone]] = {
    "preflight": ("Pre-flight", "accent"),
    "conditioning": ("Conditioning", "accent"),
    "settling": ("Settling", "good"),
    "paused": ("Paused", "warn"),
    "manual": ("Manual", "accent"),
    "cooling": ("Cooling", "accent"),
    "finished": ("Finished", "ink"),
}
_TILES = {
    "power_W": "Power",
    "heat_flux_W_m2": "Heat flux",
    "wall_C": "Hottest wall",
    "mass_flux_kg_m2s": "Mass flux",
    "subcooling_K": "Subcooling",
    "outlet_quality": "Outlet quality",
    "htc_W_m2K": "Coefficient",
}
_NEAR = 10.0
"""Kelvin below its limit from which the wall is shown as a warning."""


class Face(NamedTuple):
    """What a tile shows."""

    value: str = words.MISSING
    tone: Tone = "faint"
    remark: str = ""
    remark_tone: Tone = "muted"


class Tile(Drawing):
    def __init__(self, title: str, unit: str = "", *, first: bool = False) -> None:
        super().__init__()
        self.title, self.unit, self._first = title, unit, first
        self.face = Face()
        self.setAccessibleName(title)
        self.setMinimumWidth(90)

    def show_face(self, face: Face) -> None:
        if face != self.face:
            self.face = face
            self.setAccessibleDescription(f"{face.value} {self.unit} {face.remark}")
            self.update()

    def draw(self, painter: QPainter) -> None:
        height, face = self.height(), self.face
        small = 12 if height < 110 else 15
        if not self._first:
            painter.setPen(pen("line"))
            painter.drawLine(QLineF(0.5, 14, 0.5, height - 14))
        box = QRectF(self.rect()).adjusted(15, height * 0.1, -6, -height * 0.1)
        top, bottom = Qt.AlignmentFlag.AlignTop, Qt.AlignmentFlag.AlignBottom
        capitals = theme.font(small - 1, bold=True, capitals=True)
        write(painter, box, self.title, capitals, "muted", top)
        # Sized for five digits, so that it does not jump as the value changes.
        sample = face.value if self._first else max(face.value, "888.8", key=len)
        size = int(height * (0.36 if self._first else 0.46))
        needed = QFontMetricsF(theme.font(size, bold=True)).horizontalAdvance(sample)
        font = theme.font(max(min(size, int(size * (box.width() - 2) / needed)), 8), bold=True)
        write(painter, box, face.value, font, face.tone)
        used = write(painter, box, self.unit, theme.font(small + 1), "ink", bottom)
        box.setLeft(box.left() + used + 8 * bool(self.unit))
        font = theme.font(small + self._first, bold=face.remark_tone != "muted")
        write(painter, box, face.remark, font, face.remark_tone, bottom)


class Readouts(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("card")
        self.state = Tile("State", first=True)
        self.tiles = {key: Tile(title, RESULTS[key].kind.shown) for key, title in _TILES.items()}
        self.setLayout(row((self.state, 16), *[(one, 10) for one in self.tiles.values()], gap=0))

    def show_sight(self, sight: Sight, experiment: Experiment) -> None:
        self.state.show_face(state_face(sight))
        status = sight.status if sight.link != "ended" else None
        for key, tile in self.tiles.items():
            face = _face(key, status, experiment) if status else Face()
            if status and not sight.fresh:
                face = Face(face.value, "faint", "stale", "warn")
            tile.show_face(face)


def state_face(sight: Sight) -> Face:
    if status := sight.fresh:
        state, tone = _STATES[status.state]
        clock = words.clock(status.t)
        if status.off_confirmed is False:
            return Face("NOT OFF", "danger", "Switch off by hand", "danger")
        if status.heater_on:
            return Face(state, tone, f"● Heater on · {clock}", "warn")
        return Face(state, tone, f"○ Heater off · {clock}")
    if sight.link == "silent":
        return Face("No answer", "danger", f"Silent for {words.duration(sight.age)}", "danger")
    if sight.link == "lost":
        return Face("No controller", "danger", "The run did not end in order", "warn")
    if sight.link == "waiting":
        return Face("Connecting", "muted")
    ending = next(reversed(sight.record.endings), sight.status)
    if ending and ending.off_confirmed is False:
        return Face("NOT OFF", "danger", "Switch off by hand", "danger")
    fault = ending and ending.stop_reason == "fault"
    remark = "○ Heater off, confirmed" if ending and ending.off_confirmed else ""
    return Face("Fault", "danger", remark) if fault else Face("Finished", "ink", remark)


def _face(key: str, status: Status, experiment: Experiment) -> Face:
    if key == "wall_C":
        return _hottest_wall(status, experiment)
    value, kind = words.si(status.live, key), RESULTS[key].kind
    if value is None:
        return Face(remark="no value")
    asked = {"power_W": status.setpoint, "mass_flux_kg_m2s": status.conditions.get("mass_flux")}
    remark = f"set {words.number(asked[key], kind)}" if asked.get(key) is not None else ""
    if key == "outlet_quality":
        remark = "subcooled" if value < 0 else "saturated" if value < 1 else "superheated"
    return Face(words.number(value, kind), "ink", remark)


def _hottest_wall(status: Status, experiment: Experiment) -> Face:
    """The sensor's own reading, which is what the limit is set on."""
    walls = {name: status.values.get(name) for name in experiment.rig.named("wall")}
    known = {name: value for name, value in walls.items() if value is not None}
    if not known:
        return Face(remark="stale", remark_tone="warn")
    name = max(known, key=known.__getitem__)
    limit = experiment.limit_of(name) or experiment.limits.temperature
    tone: Tone = "danger" if known[name] >= limit else "warn"
    tone = tone if known[name] > limit - _NEAR else "ink"
    value = words.number(known[name], units.TEMPERATURE, decimals=1)
    if len(known) < len(walls):
        return Face(value, tone, f"{len(walls) - len(known)} stale", "warn")
    return Face(value, tone, f"limit {limit - units.ZERO_CELSIUS:.4g}")
