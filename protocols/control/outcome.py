"""How a run ended, in the form that `labctl run --json` prints."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from labctl.records import Curve, Point, StopReason
from labctl.repeats import repeatability

_BEFORE_FAULT = (
    "The last curve had reached CHF before the fault, and its value is under `curves`. "
    "Check that the fault's cause was not already at work then."
)


@dataclass(frozen=True)
class Outcome:
    stop_reason: StopReason
    detail: str
    off_confirmed: bool
    run_file: Path | None = None
    duration: float = 0.0
    curves: list[Curve] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    campaign: bool = False
    truth: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)

    def with_warnings(self, warnings: list[str], lost: str) -> "Outcome":
        """`lost` says what became of data that the run file could not take. That is a fault."""
        ended = replace(self, warnings=[*self.warnings, *warnings])
        if not lost:
            return ended
        before = self.detail if self.stop_reason == "fault" else "the run file could not be written"
        return replace(ended, stop_reason="fault", detail=f"{before}. {lost}")

    def as_json(self) -> dict[str, Any]:
        """A campaign's `points` are those of all curves, and its CHF is the last curve's.

        A fault never stands beside a CHF at the top. One that was found before it is in `curves`.
        """
        last = self.curves[-1] if self.curves else Curve(1, {}, 0.0)
        document = self._curve(last) | {
            "stop_reason": self.stop_reason,
            "detail": self.detail,
            "off_confirmed": self.off_confirmed,
            "duration_s": self.duration,
            "points": [point.as_json() for point in self.points],
            "warnings": self.warnings,
        }
        is_withheld = self.stop_reason == "fault" and last.chf is not None
        if is_withheld:
            document |= {"chf_W_m2": None, "chf": None, "warnings": [*self.warnings, _BEFORE_FAULT]}
        if self.truth:
            document["truth"] = self.truth
        if self.campaign or is_withheld:
            document["curves"] = [self._curve(curve) for curve in self.curves]
        if self.campaign:
            document["repeatability"] = [one.as_json() for one in repeatability(self.curves)]
        return document

    def _curve(self, curve: Curve) -> dict[str, Any]:
        chf = curve.chf
        return {
            "stop_reason": curve.stop_reason,
            "detail": curve.detail,
            "off_confirmed": curve.off_confirmed,
            "run_file": self.run_file and str(self.run_file),
            "duration_s": (curve.end or self.duration) - curve.start,
            "conditions": curve.conditions,
            "chf_W_m2": chf and chf.value,
            "chf": chf and {_key(key): value for key, value in asdict(chf).items()},
            "predicted_chf_W_m2": curve.predicted_chf,
            "predicted_by": curve.predicted_by,
            "predicted_in_range": curve.predicted_in_range,
            "points": [point.as_json() for point in self.points if point.curve == curve.number],
            **({"truth": curve.truth} if curve.truth else {}),
        }


def _key(name: str) -> str:
    return name if name == "convention" else f"{name}_W_m2"
