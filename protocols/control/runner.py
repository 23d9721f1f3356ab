"""A whole run: curve after curve, and the heater off on every way out."""

import math
import traceback
from dataclasses import asdict, replace
from pathlib import Path

from labctl import units
from labctl.errors import InstrumentError
from labctl.reduction import Reducer
from labctl.runfile import RunWriter
from labctl.runfile.writer import now
from labctl.status import ALARM, NOT_OFF, TO_ZERO, State
from protocols.acquisition.bench.base import describe
from protocols.acquisition.connecting import finish, listed, require
from protocols.control.course import Course, Earlier
from protocols.control.executor import Executor
from protocols.control.guard_loop import GuardLoop
from protocols.control.outcome import Outcome
from protocols.control.recovery import Recovery
from protocols.control.requests import Requests
from protocols.control.starting import listen
from protocols.guards.hindsight import classify, hindsight
from protocols.guards.trip import Trip, fault
from protocols.planning.preview import Preview
from protocols.procedures.confirming import Confirmation
from protocols.procedures.verdict import Verdict, judge
from protocols.shutdown.notify import notify
from protocols.shutdown.switches import OFF_WAIT


class Runner:
    ALARMING = 600.0  # s for which a rig with no way to cut waits for a person
    BURST = 10.0  # s before a trip that are kept as the guards saw them

    def __init__(
        self,
        loop: GuardLoop,
        plan: Preview,
        reducer: Reducer,
        run_file: Path | None = None,
        earlier: Earlier | None = None,
    ) -> None:
        """`earlier` is what an interrupted run had recorded."""
        self.loop, self.plan, self.reducer = loop, plan, reducer
        self._run_file, self._experiment, self._log = run_file, loop.experiment, loop.journal.log
        self.course = Course(loop, plan, earlier)
        self.curves, self.points = self.course.curves, self.course.points
        self._warnings: list[str] = []
        if earlier:
            texts = {
                "rig": self._experiment.rig_document.text,
                "protocol": self._experiment.protocol_document.text,
            }
            self._log("seam", f"Resumed at {now()} with point {len(self.points) + 1}", **texts)
            loop.sampler.stated.update(earlier.stated)
        self.requests = Requests(loop, self.course)
        self._recovery = Recovery(loop, self.requests)
        self.executor = Executor(loop, self.requests, reducer, self.course)
        self.ending: Trip | None = None
        """Why the latest curve ended, once that has been judged."""
        self.finished = False

    @property
    def state(self) -> State:
        if self.finished or self.loop.interlock.trip:
            return "finished" if self.finished else "cooling"
        state = self.executor.state
        return "paused" if self.requests.paused and state == "settling" else state

    def warn(self, message: str) -> None:
        """For what the result and the report must carry, and not only the list of events."""
        self._warnings.append(message)
        self._log("warning", message, lasting=True)

    def run(self) -> Outcome:
        """Never raises: whatever goes wrong is a fault, and ends with the heater off."""
        try:
            self._start()
            while self.course.begin() and self._turn():
                pass
        except BaseException as error:
            self._fail(error)
        self.course.is_over = True
        return self._end()

    def _start(self) -> None:
        loop = self.loop
        start_streams = listen(loop.sampler, loop.switches)
        arming = loop.switches.arm_watchdogs()
        finish(loop.bench, arming.values(), 10.0)
        require(arming, "Arming the watchdog")
        start_streams()
        for instrument in loop.bench.instruments.values():
            for warning in instrument.warnings():
                self._log("warning", warning)
        loop.await_readings()

    def _turn(self) -> bool:
        """Take one planned curve. Returns whether another may follow."""
        course, campaign = self.course, self._experiment.protocol.campaign
        confirmation = Confirmation(self._experiment)
        while True:
            course.reopen()
            verdict = self._attempt(confirmation)
            trip = verdict.trip
            is_retry = trip.reason == "fault" and self._recovery.may_retry
            is_interrupted = trip.reason in ("fault", "operator")
            again = is_retry or (confirmation.tripped is not None and not is_interrupted)
            goes_on = trip.planned or (trip.is_chf and campaign.recover)
            has_rest = goes_on and not again and course.has_steps_after(verdict)
            goes_on = goes_on and bool(course.upcoming)
            obstacle = self._recovery.reset() if again or goes_on or has_rest else None
            if obstacle or not (again or has_rest):
                break
            if is_retry:
                self.warn(f"The run went on by itself after a fault: {trip.detail}")
            elif again:
                flux = units.show(confirmation.tripped, units.HEAT_FLUX)
                self._log("info", f"Coming back from below, to confirm the trip at {flux}")
            else:
                self._remark(verdict, confirmation)
                confirmation = Confirmation(self._experiment)
                course.leave_step(verdict)
        self._remark(verdict, confirmation)
        if obstacle and (goes_on or obstacle.reason == "operator") and not is_retry:
            self.ending = obstacle
            self._log("trip", f"{obstacle.reason}: {obstacle.detail}")
        elif (later := self.loop.interlock.fault) and trip.reason != "fault":
            self.warn(f"A fault was found after the cut: {later.detail}")
        elif obstacle and has_rest:
            self.warn(f"The rest of the sequence was left out: {obstacle.detail}.")
        return goes_on and not obstacle

    def _attempt(self, confirmation: Confirmation) -> Verdict:
        """Heat until something cuts the heater, judge what did, and cool down."""
        loop, course, self.ending = self.loop, self.course, None
        executor = self.executor = Executor(loop, self.requests, self.reducer, course)
        executor.run(self.plan.procedure(course.brief(confirmation.tripped)))
        at, points = loop.interlock.tripped_at, executor.points
        glided, slope = executor.powering.glider.evidence(at), loop.guards.wall.slope
        trip = self._classified()
        power = loop.heater.tripped_at(executor.power)
        verdict = judge(self._experiment, trip, points, slope, power, glided)
        held = max((point.setpoint for point in points), default=0.0)
        verdict = confirmation.weigh(verdict, held, course.stepped_ramp())
        if course.bookmark.ended and (trip.planned or trip.is_chf):
            verdict = self._conclude_as_before(trip)
        elif course.bookmark.ended and trip.reason == "operator":  # the ramp's trip stays on record
            self._conclude(verdict, self.curves[-1].trip_time or at)
        else:
            signals = loop.sampler.signals
            burst = {name: one.since(at - self.BURST) for name, one in signals.items()}
            loop.journal.recorder.write(RunWriter.set_burst, course.number, burst)
            self._conclude(verdict, at)
        if loop.switches.off_confirmed:
            self._recovery.cool(verdict.trip)
        course.save(replace(self.curves[-1], end=loop.bench.now()))
        return verdict

    def _conclude_as_before(self, trip: Trip) -> Verdict:
        """The sequence went on after its ramp had ended, and that is still the curve's ending."""
        assert self.course.bookmark.ended
        reason, detail = self.course.bookmark.ended
        if trip.reason != "completed":
            self.warn(f"The steps after the ramp were cut short: {trip.detail}.")
        off = self.loop.switches.off_confirmed
        self.course.save(
            replace(self.curves[-1], stop_reason=reason, detail=detail, off_confirmed=off)
        )
        self.ending = Trip(reason, detail, planned=trip.planned)
        self._log("info", f"{trip.reason}: {trip.detail}")
        return Verdict(self.ending)

    def _classified(self) -> Trip:
        """The heater has been cut. Read off back, and then decide why it was."""
        loop, rig, interlock = self.loop, self._experiment.rig, self.loop.interlock
        trip, at = interlock.trip, interlock.tripped_at
        assert trip
        is_unknown = loop.switches.may_have_heated and math.isnan(loop.readings.power)
        if not rig.can_cut and (is_unknown or loop.readings.power > rig.idle_power):
            self._await_person(trip)
        loop.run_until(lambda: loop.switches.off_confirmed, OFF_WAIT)
        self._report_off()
        if trip.reason not in ("fault", "operator") and not trip.planned:
            loop.run_until(lambda: False, at + hindsight(rig, loop.guards) - loop.bench.now())
            trip = classify(rig, loop.guards, trip, interlock.fault, at, loop.readings)
            loop.cut(trip)
        return trip

    def _await_person(self, trip: Trip) -> None:
        """Nothing can cut this heater, so say so at once, and record until somebody has."""
        loop, words = self.loop, TO_ZERO if trip.planned else ALARM
        self._log("prompt", f"{words} ({trip.detail})", alarm=True)
        self._notify("trip", trip._replace(detail=f"{words} {trip.detail}"))
        loop.run_until(
            lambda: loop.switches.off_confirmed or self.requests.stops > 1, self.ALARMING
        )

    def _conclude(self, verdict: Verdict, at: float) -> None:
        loop, trip = self.loop, verdict.trip
        if verdict.doubt:
            trip = trip._replace(detail=f"{trip.detail}; {verdict.doubt}")
        self.course.save(
            replace(
                self.curves[-1],
                stop_reason=trip.reason,
                detail=trip.detail,
                off_confirmed=loop.switches.off_confirmed,
                chf=self.curves[-1].chf if self.course.bookmark.ended else verdict.chf,
                trip_time=at,
                end=loop.bench.now(),
                truth=loop.bench.truth(),
            )
        )
        self.ending = trip
        chf = asdict(verdict.chf) if verdict.chf else None
        self._log("trip", f"{trip.reason}: {trip.detail}", reason=trip.reason, chf=chf)
        if not trip.planned:
            self._notify("trip", trip)

    def _remark(self, verdict: Verdict, confirmation: Confirmation) -> None:
        remarks = list(confirmation.remarks)
        if confirmation.tripped:
            flux = units.show(confirmation.tripped, units.HEAT_FLUX)
            remarks.append(f"The trip at {flux} is unconfirmed.")
        if verdict.remark:
            remarks.append(verdict.remark)
        if verdict.doubt:
            remarks.append(f"No CHF is reported: {verdict.doubt}.")
        if verdict.trip.is_chf and (quality := self.course.swept_quality) is not None:
            remarks.append(f"The wall dried as the inlet quality was taken to {quality:g}.")
        if verdict.chf and self.executor.points:
            missed = [flag for flag in self.executor.points[-1].flags if "out of tolerance" in flag]
            remarks += [f"At the last point before CHF, {flag}." for flag in missed]
        for remark in remarks:
            number = self.course.number
            self.warn(f"Curve {number}: {remark}" if self.course.total > 1 else remark)

    def _report_off(self) -> None:
        switches = self.loop.switches
        if switches.off_confirmed:
            words = "Off was read back" if self._experiment.rig.can_cut else "No power is measured"
            self._log("off", words, confirmed=True)
        else:
            self._log("off", f"{NOT_OFF} {listed(switches.not_off())}", confirmed=False)

    def _fail(self, error: BaseException) -> None:
        """The guard loop may itself be what broke, so from here on nothing relies on it."""
        loop = self.loop
        loop.switches.switch_off()
        expected = isinstance(error, InstrumentError)
        trip = fault(describe(error) if expected else f"an error in labctl: {describe(error)}")
        loop.interlock.cut(trip)
        self._log("warning", trip.detail, traceback="".join(traceback.format_exception(error)))
        self._await_off()
        self._report_off()
        if self.curves and self.curves[-1].stop_reason is None:
            self._conclude(Verdict(trip), loop.bench.now())
        self.ending = trip

    def _await_off(self) -> None:
        bench, switches = self.loop.bench, self.loop.switches
        deadline = bench.now() + OFF_WAIT
        while not switches.off_confirmed and bench.now() < deadline:
            switches.receive()
            switches.tend(bench.now())
            self.loop.beat()

    def _end(self) -> Outcome:
        loop, bench, switches = self.loop, self.loop.bench, self.loop.switches
        if not self.curves or self.curves[-1].off_confirmed:
            self._await_off()  # in case someone switched a supply on during the cool-down
        if switches.off_confirmed and not switches.not_off():
            finish(bench, switches.disarm_watchdogs(), 2.0, loop.beat)
        last = self.curves[-1] if self.curves else None
        trip = self.ending or Trip(
            (last and last.stop_reason) or "completed", last.detail if last else ""
        )
        not_off = [
            f"{name} was not read back as off: {why}" for name, why in switches.not_off().items()
        ]
        self.ending, self.finished = trip, True
        self._notify("end", trip)
        return Outcome(
            trip.reason,
            trip.detail,
            switches.off_confirmed,
            self._run_file,
            bench.now(),
            self.curves,
            self.points,
            self.course.total > 1,
            bench.truth(),
            [*self._warnings, *not_off],
        )

    def _notify(self, event: str, trip: Trip) -> None:
        details = {
            "stop_reason": trip.reason,
            "detail": trip.detail,
            "off_confirmed": self.loop.switches.off_confirmed,
            "run_file": self._run_file,
            "simulated": self.loop.bench.simulated,
        }
        notify(self._experiment.rig.safety.notify, event, details)
