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
        self._trips = self._suspicions = 0
        self._unconfirmed: Verdict | None = None
        self._suspicion: Verdict | None = None
        """The latest attempt, if it was cut for a rise that may have passed."""
        self.tripped: float | None = None
        """The flux to come back to."""
        self.remarks: list[str] = []

    def weigh(self, verdict: Verdict, held: float, ramp: Ramp | None) -> Verdict:
        """`held` is the highest power with a point, and `ramp` the stepped one that was under way,
        if one was. Returns the curve's verdict so far.
        """
        finest = (ramp.finest if ramp else 0.0) * self._area * (1 + 1e-6)
        trip, earlier = verdict.trip, self._unconfirmed
        is_interrupted = trip.reason in ("fault", "operator")
        if earlier and (
            verdict.power > earlier.power + finest
            or (held >= earlier.power * (1 - 1e-9) and not (trip.is_chf or is_interrupted))
        ):
            self._remark(earlier, "did not happen again, and is not CHF")
            self._unconfirmed = self.tripped = earlier = None
        if is_interrupted:
            return verdict
        suspicion, self._suspicion = self._suspicion, None
        self._unconfirmed = self.tripped = None
        is_suspicion = trip.reason == "temperature_limit" and trip.passing
        self._trips += trip.is_chf or is_suspicion
        self._suspicions += is_suspicion
        is_wanted = self._wanted and ramp is not None
        may_return = is_wanted and self._trips < self.MOST_TRIPS
        if is_suspicion and may_return:
            self._remark(verdict, "was for a sudden rise near limits.damage, which may have passed")
            self._unconfirmed, self.tripped = earlier, (earlier or verdict).power / self._area
            self._suspicion = verdict
            return earlier or verdict
        is_on_way_back = verdict.power <= held * (1 + 1e-9)
        if earlier and not verdict.chf and (earlier.chf or is_on_way_back or not trip.is_chf):
            why = f"on the second attempt, {verdict.doubt}" if verdict.doubt else trip.detail
            self._remark(earlier, f"is unconfirmed: {why}")
            return earlier
        if not trip.is_chf:
            return verdict
        if suspicion and is_on_way_back and not verdict.chf:
            return suspicion
        # A sensor that keeps spiking will now and then spike twice in a row, like a runaway.
        is_erratic = self._suspicions > 1
        if earlier and verdict.power - held <= finest and (earlier.chf or not is_erratic):
            detail = f"{trip.detail}; confirmed by coming back from below"
            return verdict._replace(trip=trip._replace(detail=detail))
        if may_return:
            self._unconfirmed, self.tripped = verdict, verdict.power / self._area
        elif is_erratic:
            doubt = "the wall rose suddenly at several fluxes, and at none of them twice"
            return verdict._replace(chf=None, doubt=verdict.doubt or doubt)
        elif is_wanted:
            self.remarks.append(f"CHF is unconfirmed after {self._trips} trips.")
        return verdict

    def _remark(self, verdict: Verdict, words: str) -> None:
        flux = units.show(verdict.power / self._area, units.HEAT_FLUX)
        self.remarks.append(f"The trip at {flux} {words}.")
