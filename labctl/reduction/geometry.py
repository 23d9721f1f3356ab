"""The test section in each trial: its sizes, conduction through its layers, and its fins."""

import math
from functools import cache
from operator import truediv

import numpy as np

from labctl.arrays import Floats
from labctl.config import Section
from labctl.correlations.convection import fin_efficiency
from labctl.correlations.hydraulics import ROUND_POISEUILLE, poiseuille_number
from labctl.reduction.inputs import fin_name, layer_names
from labctl.reduction.solids import conduct, conduction_lengths, conductivity_of
from labctl.reduction.uncertainty import Trials

_FIN_PASSES = 16  # each at least halves the error, since η falls no faster than 1/√h


class Geometry:
    def __init__(self, section: Section, trials: Trials) -> None:
        self._section, self._trials = section, trials
        self.length = trials["heated length"]
        passages = section.channels * section.flow_paths
        if section.shape == "round":
            self.heated_perimeter = wetted = pitch = math.pi * trials["diameter"]
            area = math.pi * trials["diameter"] ** 2 / 4
        else:
            width, height, pitch = (trials[n] for n in ("channel width", "channel height", "pitch"))
            self.heated_perimeter = width + 2 * height
            area, wetted = width * height, self.heated_perimeter + width
        self.flow_area = area * passages
        self.diameter = 4 * area / wetted
        total_length = passages * self.length
        self.footprint = trials["footprint"] if section.footprint else pitch * total_length
        # The width of footprint that feeds one channel. Bores in a block have no stated pitch.
        self.pitch = self.footprint / total_length if section.shape == "round" else pitch

    @property
    def aspect_ratio(self) -> float | None:
        """Short side over long; None if the channel is round."""
        width, height = self._section.width, self._section.height
        return min(width, height).value / max(width, height).value if width and height else None

    @property
    def poiseuille(self) -> float:
        return poiseuille_number(self.aspect_ratio) if self.aspect_ratio else ROUND_POISEUILLE

    def floor(self, sensor: Floats, heat_flux: Floats) -> Floats:
        """The temperature of the channel's floor over a wall sensor."""
        section, trials = self._section, self._trials
        names = layer_names(section)
        materials = [conductivity_of(layer) for layer in section.layers]
        columns = np.array(
            [sensor, heat_flux, self.diameter]
            + [trials[f"{name} {what}"] for what in ("thickness", "conductivity") for name in names]
        )

        @cache  # many trials move an input that plays no part here
        def floor_in(kelvin: float, flux: float, diameter: float, *layers: float) -> float:
            lengths = conduction_lengths(section, layers[: len(names)], diameter)
            scaled = map(truediv, lengths, layers[len(names) :])
            return conduct(kelvin, flux, zip(materials, scaled, strict=True))

        return np.array([floor_in(*trial) for trial in columns.T.tolist()])

    def coefficient(self, footprint_htc: Floats, floor: Floats) -> tuple[Floats, Floats]:
        """The coefficient on the wetted walls, and the fins' efficiency, a row for each place.

        It solves h (W + 2ηH) = h_fp · pitch. A round channel has no fins, so η is 1.
        """
        conductance = footprint_htc * self.pitch
        htc = conductance / self.heated_perimeter
        if self._section.shape == "round":
            return htc, np.where(np.isnan(htc), np.nan, 1.0)
        trials, material = self._trials, conductivity_of(self._section.fins)
        width, height = trials["channel width"], trials["channel height"]
        # What the floor's own uncertainty does to the fins' conductivity is a part in 10,000.
        conductivity = np.outer(
            [material(at) for at in floor[:, 0].tolist()], trials[fin_name(self._section)]
        )
        thickness = self.pitch - width
        for _ in range(_FIN_PASSES):
            efficiency = fin_efficiency(htc, conductivity, thickness, height)
            htc = conductance / (width + 2 * efficiency * height)
        return htc, efficiency
