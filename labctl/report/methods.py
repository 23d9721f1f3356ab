"""A methods paragraph, from the rig, the protocol and the points that a run file holds."""

import re
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from labctl import units
from labctl.config import Experiment, Rig, Steady
from labctl.fluids import get_fluid
from labctl.plotting.series import Series, is_from_table, shown
from labctl.records import Point, assumptions
from labctl.reduction.parts import describe
from labctl.report.procedure import procedure_sentences
from labctl.runfile import Run

_CONVENTIONS = {
    "last-stable": "the last stable heat flux",
    "mean": "the mean of the last stable heat flux and the one that tripped",
    "slope": "the heat flux at which the slope crossed its threshold",
}
_CONDITIONS = {
    "mass_flux_kg_m2s": ("the mass flux", ".0f", "kg/m²s"),
    "outlet_pressure_Pa": ("the outlet pressure", ".3g", "bar"),
    "subcooling_K": ("the inlet subcooling", "z.1f", "K"),
}
_OF_A_POOL = {
    "outlet_pressure_Pa": ("the pressure", ".3g", "bar"),
    "subcooling_K": ("the subcooling", "z.1f", "K"),
}
_UNCERTAIN = {"heat_flux_W_m2": "the heat flux", "htc_W_m2K": "the heat transfer coefficient"}


def methods_paragraph(run: Run, curves: list[Series]) -> str:
    points = [point for series in curves for point in series.kept]
    sentences = [
        "These results come from a simulated rig, and are not measurements." * run.simulated,
        _section(run.rig),
        _conditions(run.rig, points),
        *_procedure(run, curves),
        _crisis(curves),
        _reduction(run, points),
        _uncertainty(points),
    ]
    return " ".join(filter(None, sentences))


def _procedure(run: Run, curves: list[Series]) -> list[str]:
    """Of a run made from an old log or a table, only what labctl itself did is known."""
    experiment, source = run.experiment, run.meta.get("source")
    steadiness = [
        _steadiness(experiment.protocol.steady, experiment.watched),
        _counts([point for series in curves for point in series.points]),
    ]
    if source is None:
        return [
            *procedure_sentences(run, _stepping(run.rig, curves)),
            *steadiness,
            _guards(experiment),
        ]
    if not is_from_table(run):
        return [f"The points were found in the log {source}.", *steadiness]
    return [f"The points are the rows of the table {source}."]


def _section(rig: Rig) -> str:
    section, length = rig.section, f"{rig.section.heated_length * 1e3:.4g} mm"
    footprint = f"Heat fluxes refer to a footprint of {section.footprint_area * 1e4:.3g} cm²."
    wetted = f"a surface with a wetted area of {section.surface_area * 1e4:.3g} cm²"
    if section.diameter and not rig.apparatus.flows:
        wire = f"{section.diameter.value * 1e3:.4g} mm in diameter and {length} long"
        return f"A pool of {rig.fluid} boiled on a wire, {wire}. Heat fluxes refer to its surface."
    if not rig.apparatus.flows:
        return f"A pool of {rig.fluid} boiled on {wetted}. {footprint}"
    if section.by_areas:
        return f"{rig.fluid} flowed over {wetted}. {footprint}"
    if section.width and section.height:
        size = (
            f"{section.width.value * 1e6:.4g} µm wide and {section.height.value * 1e6:.4g} µm high"
        )
    else:
        size = f"{section.hydraulic_diameter * 1e3:.4g} mm in diameter"
    single = "a tube" if section.diameter else "one channel"
    count = f"{section.channels} parallel channels" if section.channels > 1 else single
    split = " on each side of a central inlet" if section.flow_paths == 2 else ""
    return f"{rig.fluid} flowed through {count}, {size}, heated over {length}{split}. {footprint}"


def _conditions(rig: Rig, points: list[Point]) -> str:
    wanted = _CONDITIONS if rig.apparatus.flows else _OF_A_POOL
    if (shown(points, "inlet_quality")[0] > 0).any():
        wanted = {key: one for key, one in wanted.items() if key != "subcooling_K"}
        wanted["inlet_quality"] = ("the inlet quality", "z.2f", "")
    parts = [
        f"{words} {span} {unit}".strip()
        for key, (words, style, unit) in wanted.items()
        if (span := _span(shown(points, key)[0], style))
    ]
    if not parts:
        return ""
    parts[0] = re.sub(r" (?=-?\d)", " was ", parts[0], count=1)
    return f"Over the recorded points, {_listed(parts)}."


def _stepping(rig: Rig, curves: list[Series]) -> str:
    rises = [
        (later.setpoint - earlier.setpoint) / rig.section.footprint_area / 1e4
        for series in curves
        for earlier, later in pairwise(series.points)
        if later.setpoint > earlier.setpoint
    ]
    span = _span(rises, ".3g")
    return f"The electrical power was raised in steps of {span} W/cm²." if span else ""


def _steadiness(steady: Steady, watched: list[str]) -> str:
    channels = _listed(watched) if len(watched) < 4 else f"each of {len(watched)} temperatures"
    band = f"{steady.band:g} K"
    if steady.relative_band:
        share = f"{100 * steady.relative_band:g} % of its mean"
        band = f"{share} (for a temperature, in °C and at least {band})"
    if steady.criterion == "moving-average":
        rule = (
            f"the {steady.average:g} s moving average of {channels} stayed within "
            f"{band} for {steady.window:g} s"
        )
    else:
        rule = (
            f"the standard deviation of the last {steady.samples} samples of {channels} "
            f"was at most {band}"
        )
        if steady.drift:
            rule += (
                f", with a drift of at most {steady.drift:.3g} K/s over {steady.drift_window:g} s"
            )
    return f"A point counted as steady when {rule}, and is the mean over that window."


def _counts(points: list[Point]) -> str:
    if not points:
        return "No point was recorded."
    steady, excluded = sum(p.steady for p in points), sum(bool(p.excluded) for p in points)
    text = f"{steady} of {len(points)} points met this rule"
    text += "; the others are flagged" * (steady < len(points))
    return f"{text}." + f" The operator excluded {excluded}." * bool(excluded)


def _guards(experiment: Experiment) -> str:
    limits, chf = experiment.limits, experiment.rig.chf
    slope = "" if chf.states("slope") else " or to a tenth of its steepest, whichever is lower"
    baseline = "" if chf.states("baseline") else " or 3 %"
    rules = [
        f"the slope of the boiling curve fell to {chf.slope / 1e4:g} W/(cm² K){slope}, taken from "
        f"a point at least {chf.baseline / 1e4:g} W/cm²{baseline} lower",
        f"the wall rose {limits.rise_rate:g} K/s faster than the last step explained",
        f"a wall sensor neared {limits.temperature - units.ZERO_CELSIUS:.4g} °C",
    ]
    if chf.oscillation:
        rules.insert(2, f"a pressure oscillation grew beyond {chf.oscillation / 1e3:g} kPa")
    return f"The heater was set to go off when {'; when '.join(rules[:-1])}; or when {rules[-1]}."


def _crisis(curves: list[Series]) -> str:
    used = dict.fromkeys(series.curve.chf.convention for series in curves if series.curve.chf)
    if not used:
        return "No critical heat flux (CHF) was recorded."
    meanings = " or ".join(_CONVENTIONS.get(name, name) for name in used)
    return f"The critical heat flux (CHF) is reported as {meanings}."


def _reduction(run: Run, points: list[Point]) -> str:
    again = f", in reduction {run.revision} of the stored readings" if run.revision > 1 else ""
    assumed = "".join(f" {text[0].upper()}{text[1:]}." for text in assumptions(points))
    return (
        f"labctl {run.meta['versions']['labctl']} reduced the data{again}. {describe(run.rig)} "
        f"Properties are from {_properties(run)}.{assumed}"
    )


def _properties(run: Run) -> str:
    """With the version of CoolProp that the run was made with."""
    source = get_fluid(run.rig.fluid, run.rig.fluid_table).source
    version = run.meta["versions"].get("CoolProp", "")
    return source.replace("CoolProp", f"CoolProp {version}".strip())


def _uncertainty(points: list[Point]) -> str:
    parts = []
    for key, words in _UNCERTAIN.items():
        values, spreads = shown(points, key)
        usable = (values > 0) & (spreads > 0)
        if span := _span(100 * spreads[usable] / values[usable], ".1f"):
            parts.append(f"{span} % in {words}")
    if not parts:
        return ""
    return f"Propagated to first order, the 95 % uncertainty is {_listed(parts)}."


def _span(values: Iterable[float], style: str) -> str:
    known = [value for value in values if np.isfinite(value)]
    ends = (format(min(known), style), format(max(known), style)) if known else ()
    return " to ".join(dict.fromkeys(ends))


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
