"""The published methods, each with the range of its data in SI units.

"Confirmed" means checked against independent implementations or measurements. "Experimental"
means that the form is recalled, or is one of several readings of its paper.
"""

from dataclasses import replace

import numpy as np

from labctl.correlations import boiling, chf, film, friction
from labctl.correlations.method import Exclusion, Method, Range

_TENSION = ("surface_tension",)
_INLET = ("surface_tension", "inlet_quality")
_VISCOSITIES = ("liquid_viscosity", "vapour_viscosity")
_LIQUID = ("liquid_conductivity", "liquid_specific_heat")
_POOL = ("heat_flux", "critical_pressure", "molar_mass")
_TWO_PHASE = ("mass_flux", "quality", "heat_flux", *_VISCOSITIES, *_TENSION)
_SATURATED = Range("outlet_quality", 0)
_ONE_CHANNEL = Range("channels", high=1)
_ZHANG_PRESSURE = Range("pressure", high=4e6)


def _power_law(factor: float, density: float, weber: float, slenderness: float) -> dict[str, float]:
    return {"factor": factor, "density": density, "weber": weber, "slenderness": slenderness}


_KATTO_OHNO = Method(
    "katto-ohno",
    "chf",
    chf.katto_ohno,
    "Katto and Ohno (1984)",
    "confirmed",
    (
        Range("heated_diameter", 1e-3, 38e-3),
        Range("length_over_diameter", 5, 880),
        Range("density_ratio", 0.0003, 0.41),
    ),
    needs=_INLET,
    note="The range, and the choice of regime at density ratios above 0.15, are recalled.",
)
_SHAH = Method(
    "shah",
    "chf",
    chf.shah,
    "Shah (1987)",
    "confirmed",
    (
        Range("heated_diameter", 0.315e-3, 37.5e-3),
        Range("length_over_diameter", 1.3, 940),
        Range("reduced_pressure", 0.0014, 0.96),
        _ONE_CHANNEL,
    ),
    needs=("inlet_quality", "critical_pressure", *_VISCOSITIES, *_LIQUID),
    note="For vertical upflow.",
)
_ZHANG = Method(
    "zhang",
    "chf",
    chf.zhang,
    "Zhang, Hibiki, Mishima and Mi (2006)",
    "confirmed",
    (Range("heated_diameter", 0.33e-3, 6.22e-3), _ZHANG_PRESSURE, _SATURATED),
    ("Water",),
    _INLET,
    refitted=("factor", "slenderness", "density"),
    note="Above 40 bar it overpredicts the NRC data, so labctl ends its range there.",
)
_BOWERS_MUDAWAR = Method(
    "bowers-mudawar",
    "chf",
    chf.power_law,
    "Bowers and Mudawar (1994)",
    "confirmed",
    (
        Range("heated_diameter", 0.51e-3, 2.54e-3),
        Range("length", 10e-3, 10e-3),
        Range("mass_flux", 28, 479),
        _SATURATED,
    ),
    ("R113",),
    _TENSION,
    _power_law(0.16, 0, -0.19, -0.54),
    refitted=("factor", "weber", "slenderness"),
)
_QU_MUDAWAR = Method(
    "qu-mudawar",
    "chf",
    chf.power_law,
    "Qu and Mudawar (2004)",
    "confirmed",
    (
        Range("heated_diameter", 0.38e-3, 2.54e-3),
        Range("pressure", 0.9e5, 1.5e5),
        Range("mass_flux", 86, 368, fluid="Water"),
        Range("mass_flux", 28, 479, fluid="R113"),
        _SATURATED,
    ),
    ("Water", "R113"),
    _TENSION,
    _power_law(33.43, 1.11, -0.21, -0.36),
    note="Only near 1 bar. For R134a it gives over six times Katto and Ohno's value.",
)
_WOJTAN = Method(
    "wojtan",
    "chf",
    chf.power_law,
    "Wojtan, Revellin and Thome (2006)",
    "confirmed",
    (
        Range("heated_diameter", 0.5e-3, 0.8e-3),
        Range("length", 20e-3, 70e-3),
        Range("mass_flux", 353, 1533),
        Range("saturation_temperature", 303.15, 308.15),
        _SATURATED,
    ),
    ("R134a", "R245fa"),
    _TENSION,
    _power_law(0.437, 0.073, -0.24, -0.72),
)
_ONG_THOME = Method(
    "ong-thome",
    "chf",
    chf.ong_thome,
    "Ong and Thome (2011)",
    "experimental",
    (Range("heated_diameter", 0.35e-3, 3.04e-3), _SATURATED),
    ("R134a", "R236FA", "R245fa"),
    (*_TENSION, *_VISCOSITIES),
    note="Recalled, and not checked against the paper.",
)
_REVELLIN_THOME = Method(
    "revellin-thome",
    "chf",
    film.revellin_thome,
    "Revellin and Thome (2008)",
    "experimental",
    (Range("heated_diameter", 0.215e-3, 3.15e-3), _SATURATED),
    needs=(*_INLET, *_VISCOSITIES),
    note="Recalled, with its range. It lies 18 to 25 % below Mauro et al.'s results for the model.",
)


def _milani(original: Method, coefficients: dict[str, float], note: str, *more: Range) -> Method:
    return replace(
        original,
        name=f"milani-{original.name}",
        source="Milani and Tibiriçá",
        ranges=(
            Range("heated_diameter", 0.2e-3, 3.15e-3),
            Range("length", 10e-3, 1.2),
            Range("mass_flux", 10, 6130),
            _SATURATED,
            _ONE_CHANNEL,
            *more,
        ),
        fluids=("R134a", "R245fa", "R236FA", "R1234ze(E)", "R113", "R123", "Water", "Helium"),
        coefficients=coefficients,
        note=note,
    )


_HALF = "In channels 10 mm long it gives about half of Katto and Ohno's value."
_MILANI = (
    _milani(
        _KATTO_OHNO,
        {"b1_weber": 0.0623, "b2_factor": 0.0144, "b2_density": 0.0391, "b2_weber": 0.2218},
        _HALF,
    ),
    _milani(
        _ZHANG,
        {"factor": 0.0313, "slenderness": 2.1262, "density": 0.386},
        _ZHANG.note,
        _ZHANG_PRESSURE,
    ),
    _milani(_WOJTAN, _power_law(0.0195, 0.0306, -0.2294, -0.0710), _HALF),
)

_HALL_2000 = Method(
    "hall-mudawar-2000-inlet",
    "chf",
    chf.hall_mudawar_inlet,
    "Hall and Mudawar (2000)",
    "confirmed",
    (
        Range("heated_diameter", 0.25e-3, 15e-3),
        Range("mass_flux", 300, 30_000),
        Range("pressure", 1e5, 200e5),
        Range("length_over_diameter", 2, 200),
        Range("inlet_quality", -2, 0),
        Range("outlet_quality", -1, 0),
    ),
    ("Water",),
    _INLET,
    {"c1": 0.0722, "c2": -0.312, "c3": -0.644, "c4": 0.900, "c5": 0.724},
    note="Meaningless for a saturated outlet.",
)
_HALL_1999 = replace(
    _HALL_2000,
    name="hall-mudawar-1999-inlet",
    source="Hall and Mudawar (1999), ultra-high flux",
    ranges=(
        Range("mass_flux", 1520, 134_000),
        Range("length_over_diameter", 1.7, 97),
        Range("outlet_quality", high=0),
    ),
    coefficients={"c1": 0.0332, "c2": -0.235, "c3": -0.681, "c4": 0.684, "c5": 0.832},
    note="Meaningless for a saturated outlet. The range is recalled.",
)


def _outlet_form(inlet_form: Method, *ranges: Range | Exclusion) -> Method:
    return replace(
        inlet_form,
        name=inlet_form.name.replace("inlet", "outlet"),
        formula=chf.hall_mudawar_outlet,
        ranges=ranges,
        needs=(*_TENSION, "outlet_quality"),
        note=f"{inlet_form.note} Without an outlet quality it equals the inlet form.",
    )


_LEE_MUDAWAR = Method(
    "lee-mudawar-1999",
    "chf",
    chf.lee_mudawar,
    "Lee and Mudawar (2009), on Hall and Mudawar (1999)",
    "confirmed",
    (
        Range("hydraulic_diameter", 0.175e-3, 0.416e-3),
        Range("mass_flux", 500, 2500),
        Range("inlet_quality", -1, -0.4),
        Range("pressure", 1.13e5, 1.48e5),
        Exclusion("the channel is round", lambda flow: flow.channel.is_round),
    ),
    ("HFE-7100",),
    _INLET,
    _HALL_1999.coefficients,
    refitted=("c1", "confinement"),
    note="As printed, but the published error does not reproduce. Not for premature CHF.",
)
_SUBCOOLED = (
    _HALL_2000,
    _outlet_form(_HALL_2000, *_HALL_2000.ranges[:3], Range("outlet_quality", -1, -0.05)),
    _HALL_1999,
    _outlet_form(_HALL_1999, *_HALL_1999.ranges),
    _LEE_MUDAWAR,
    replace(
        _LEE_MUDAWAR,
        name="lee-mudawar-2000",
        source="Lee and Mudawar (2009), on Hall and Mudawar (2000)",
        coefficients=_HALL_2000.coefficients,
    ),
    replace(
        _LEE_MUDAWAR,
        name="lee-mudawar-1999-dhe",
        formula=chf.lee_mudawar_heated,
        status="experimental",
        note="On the heated diameter, not as printed: the reading nearest the published error.",
    ),
)

_HEAT_TRANSFER = (
    Method(
        "bertsch",
        "htc",
        boiling.bertsch,
        "Bertsch, Groll and Garimella (2009)",
        "confirmed",
        (
            Range("hydraulic_diameter", 0.16e-3, 2.92e-3),
            Range("mass_flux", 20, 3000),
            Range("heat_flux", 4e3, 1150e3),
        ),
        needs=(
            *("mass_flux", "quality", "length", "vapour_conductivity", "vapour_specific_heat"),
            *(*_POOL, *_LIQUID, *_TENSION),
        ),
    ),
    Method(
        "cooper",
        "htc",
        boiling.cooper,
        "Cooper (1984)",
        "confirmed",
        (Range("reduced_pressure", 0.001, 0.9), Range("molar_mass", 0.002, 0.2)),
        needs=_POOL,
        note="For nucleate pool boiling. The range is recalled.",
    ),
    Method(
        "kim-mudawar",
        "htc",
        boiling.kim_mudawar,
        "Kim and Mudawar (2013)",
        "confirmed",
        (
            Range("hydraulic_diameter", 0.19e-3, 6.5e-3),
            Range("mass_flux", 19, 1608),
            Range("reduced_pressure", 0.005, 0.69),
            Exclusion(
                "the quality is past dryout",
                lambda flow: flow.quality > boiling.dryout_quality(flow),
            ),
        ),
        needs=(*_TWO_PHASE, *_LIQUID, "critical_pressure"),
        note="The range is recalled.",
    ),
    Method(
        "kandlikar-balasubramanian",
        "htc",
        boiling.kandlikar_balasubramanian,
        "Kandlikar and Balasubramanian (2004)",
        "confirmed",
        (
            Range("quality", 0, 0.8),
            Exclusion(
                "the fluid factor is unknown (1 is used)",
                lambda flow: np.isnan(boiling.fluid_factor(flow)),
            ),
        ),
        needs=("mass_flux", "quality", "heat_flux", "liquid_viscosity", *_LIQUID),
        note="Unless fluid_factor is given, tubes count as stainless steel and rectangular "
        "channels as copper. The Reynolds limits are recalled.",
    ),
    Method(
        "mahmoud-karayiannis",
        "htc",
        boiling.mahmoud_karayiannis,
        "Mahmoud and Karayiannis (2013)",
        "experimental",
        (Range("hydraulic_diameter", 0.52e-3, 4.26e-3), Range("mass_flux", 100, 700)),
        ("R134a",),
        (*_TWO_PHASE, *_LIQUID, *_POOL),
        note="Recalled, and not checked against the paper.",
    ),
)
_PRESSURE_DROP = (
    Method(
        "kim-mudawar",
        "dp",
        friction.kim_mudawar,
        "Kim and Mudawar (2013)",
        "confirmed",
        (Range("hydraulic_diameter", 0.349e-3, 5.35e-3), Range("mass_flux", 33, 2738)),
        needs=_TWO_PHASE,
        note="The range is recalled.",
    ),
    Method(
        "homogeneous",
        "dp",
        friction.homogeneous,
        "As in Mauro et al. (2010)",
        "confirmed",
        needs=("mass_flux", "quality", *_VISCOSITIES),
    ),
)

PUBLISHED = (
    *(_KATTO_OHNO, _SHAH, _ZHANG, _BOWERS_MUDAWAR, _QU_MUDAWAR, _WOJTAN, _ONG_THOME),
    *(_REVELLIN_THOME, *_MILANI, *_SUBCOOLED, *_HEAT_TRANSFER, *_PRESSURE_DROP),
)
SHORT_NAMES = {
    "lee-mudawar": "lee-mudawar-1999",
    "kandlikar": "kandlikar-balasubramanian",
    "mahmoud": "mahmoud-karayiannis",
}
