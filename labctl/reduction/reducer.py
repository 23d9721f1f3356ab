"""One point's means in, its results with their uncertainties out."""

import math
from collections.abc import Mapping

import numpy as np

from labctl.arrays import Floats
from labctl.config import Rig
from labctl.fluids import get_fluid
from labctl.records import RESULTS, Result
from labctl.reduction import inputs
from labctl.reduction.chain import Chain
from labctl.reduction.procedures import PROCEDURES, FluidSide, Station
from labctl.reduction.uncertainty import Trials
from labctl.units import ZERO_CELSIUS


class Reducer:
    """Reduces points by the procedure that the rig's section names. Safe from any thread."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.fluid = get_fluid(rig.fluid, rig.fluid_table)
        self._constants = inputs.constants(rig.section)

    def reduce(
        self,
        means: Mapping[str, float],
        scatter: Mapping[str, float] | None = None,
        counts: Mapping[str, int] | None = None,
        uncertainty: bool = True,
    ) -> Result:
        """`means` holds calibrated SI values by channel name.

        `scatter` and `counts` are the standard deviation and number of the rows behind each mean.
        Readings that are missing or make no sense give flags and None, never an exception.
        """
        with np.errstate(all="ignore"):
            chain = self.chain(means, scatter, counts, uncertainty)
            side = PROCEDURES[self.rig.section.reduction](chain)
            point, *local = _surfaces(chain, side)
            results = point | _flow(chain, side)
            stations = [
                _station(chain, station, surface, uncertainty)
                for station, surface in zip(side.stations, local, strict=True)
            ]
            values = {key: _number(results[key][0]) for key in RESULTS}
            if values["htc_W_m2K"] is None and not chain.flags:
                chain.flag("the readings give no state of the fluid")
            if not uncertainty:
                return Result(values, dict.fromkeys(RESULTS), {}, stations, chain.flags)
            spreads = {key: _number(chain.trials.uncertainty(results[key])) for key in RESULTS}
            budget = {key: chain.trials.budget(results[key]) for key in RESULTS if spreads[key]}
        return Result(values, spreads, budget, stations, chain.flags)

    def chain(
        self,
        means: Mapping[str, float],
        scatter: Mapping[str, float] | None = None,
        counts: Mapping[str, int] | None = None,
        uncertainty: bool = True,
    ) -> Chain:
        """The steps that come before the procedure, for the calibrations to build on."""
        readings = inputs.readings(self.rig, means, scatter or {}, counts or {})
        trials = Trials(readings | self._constants, propagate=uncertainty)
        return Chain(self.rig, self.fluid, trials)


def _surfaces(chain: Chain, side: FluidSide) -> list[dict[str, Floats]]:
    """What passes from wall to fluid: over the whole channel, then at each station."""
    groups = [list(chain.walls), *(station.sensors for station in side.stations)]
    wall = np.array([chain.mean([chain.walls[name] for name in names]) for names in groups])
    fluid = np.array([side.temperature, *(station.fluid for station in side.stations)])
    superheat = wall - fluid
    if chain.heated and (superheat[:, 0] <= 0).any():
        chain.flag("the wall is no warmer than the fluid")
    transfers = chain.heated & (superheat[:, :1] > 0)
    footprint_htc = np.where(transfers, chain.heat_flux / superheat, np.nan)
    htc, efficiency = chain.geometry.coefficient(footprint_htc, wall)
    if chain.rig.section.reduction == "marching":
        wall_flux = htc * superheat  # Mauro's is the floor's; the others spread it over three walls
    else:
        spread = chain.heat_flux * chain.geometry.pitch / chain.geometry.heated_perimeter
        wall_flux = np.broadcast_to(spread, wall.shape)
    rows = {
        "wall_C": wall - ZERO_CELSIUS,
        "fluid_C": fluid - ZERO_CELSIUS,
        "superheat_K": superheat,
        "htc_W_m2K": htc,
        "footprint_htc_W_m2K": footprint_htc,
        "wall_heat_flux_W_m2": wall_flux,
        "fin_efficiency": efficiency,
    }
    return [{key: row[index] for key, row in rows.items()} for index in range(len(groups))]


def _flow(chain: Chain, side: FluidSide) -> dict[str, Floats]:
    saturation = chain.lookup(chain.fluid.saturation_temperature, side.outlet_pressure)
    if side.outlet_quality[0] > 1:
        chain.flag("the outlet is superheated vapour")
    return {
        "heat_flux_W_m2": chain.heat_flux,
        "power_W": chain.power,
        "heat_loss_W": chain.heat_loss,
        "mass_flux_kg_m2s": chain.mass_flux,
        "inlet_C": chain.inlet - ZERO_CELSIUS,
        "subcooling_K": saturation - chain.inlet,
        "outlet_pressure_Pa": side.outlet_pressure,
        "outlet_quality": side.outlet_quality,
        "pressure_drop_Pa": side.pressure_drop,
    }


def _station(
    chain: Chain, station: Station, surface: dict[str, Floats], uncertainty: bool
) -> dict[str, float | None]:
    local = surface | {
        "pressure_Pa": station.pressure,
        "quality": station.quality,
        "saturation_C": station.saturation - ZERO_CELSIUS,
    }
    values = {key: _number(trials[0]) for key, trials in local.items()}
    spreads = {
        f"U_{key}": _number(chain.trials.uncertainty(trials)) if uncertainty else None
        for key, trials in local.items()
    }
    return {"position_m": station.position, **values, **spreads}


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
