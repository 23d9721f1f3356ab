"""With recovery, CHF counts only once a second attempt has tripped there too."""

from labctl import units
from labctl.config import Experiment
from labctl.config.ramp import Ramp
from protocols.procedures.verdict import Verdict


class Confirmation:
    """The attempts at one curve's CHF. After `weigh`, `tripped` says whether to try again."""

    MOST_TRIPS = 5

    def __init__(self, experiment: Experiment) -> None:
        campaign, self._area = experiment.protocol.campaign, experiment.rig.section.footprint_area
        self._wanted = campaign.recover and campaign.confirm
        self._trips = 0
        self.unconfirmed: Verdict | None = None
        self.remarks: list[str] = []

    @property
    def tripped(self) -> float | None:
        """The flux to come back to."""
        return self.unconfirmed.power / self._area if self.unconfirmed else None

    def weigh(self, verdict: Verdict, held: float, ramp: Ramp | None) -> Verdict:
        """`held` is the highest power with a point, and `ramp` the stepped one that was under way,
        if one was. Returns the curve's verdict so far.
        """
        finest = (ramp.finest if ramp else 0.0) * self._area * (1 + 1e-6)
        is_wanted = self._wanted and ramp is not None
        earlier = self.unconfirmed
        flux = units.show(self.tripped, units.HEAT_FLUX)
        if earlier and verdict.power > earlier.power + finest:
            self.remarks.append(f"The trip at {flux} did not happen again, and is not CHF.")
            self.unconfirmed = earlier = None
        if verdict.trip.reason in ("fault", "operator"):
            return verdict
        self.unconfirmed = None
        if not verdict.trip.is_chf:
            if earlier and held < earlier.power * (1 - 1e-9):
                self.remarks.append(f"The trip at {flux} is unconfirmed: {verdict.trip.detail}.")
                return earlier
            if earlier:
                self.remarks.append(f"The trip at {flux} did not happen again, and is not CHF.")
            return verdict
        self._trips += 1
        if earlier and not verdict.chf and verdict.power < held * (1 - 1e-9):
            again = units.show(verdict.power / self._area, units.HEAT_FLUX)
            self.remarks.append(
                f"The trip at {flux} is unconfirmed: on the way back, the heater was already cut "
                f"at {again}."
            )
            return earlier
        if earlier and verdict.power - held <= finest:
            detail = f"{verdict.trip.detail}; confirmed by coming back from below"
            return verdict._replace(trip=verdict.trip._replace(detail=detail))
        if is_wanted and self._trips < self.MOST_TRIPS:
            self.unconfirmed = verdict
        elif is_wanted:
            self.remarks.append(f"CHF is unconfirmed after {self._trips} trips.")
        return verdict
