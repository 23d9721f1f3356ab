"""The test section in each trial: its sizes, conduction through its layers, and its fins."""

import math

import numpy as np

from labctl.arrays import Floats
from labctl.config import Section
from labctl.correlations.convection import fin_efficiency
from labctl.reduction.inputs import fin_name, layer_names
from labctl.reduction.solids import conduct, conduction_lengths, conductivity_of
from labctl.reduction.uncertainty import Trials

_FIN_PASSES = 24  # each at least halves the error, since η falls no faster than 1/√h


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

    def floor(self, sensor: Floats, heat_flux: Floats) -> Floats:
        """The temperature of the channel's floor over a wall sensor."""
        section, trials = self._section, self._trials
        names = layer_names(section)
        materials = [conductivity_of(layer) for layer in section.layers]
        columns = np.array(
            [sensor, heat_flux, self.diameter]
            + [trials[f"{name} {what}"] for what in ("thickness", "conductivity") for name in names]
        )
        floors = []
        for kelvin, flux, diameter, *layers in columns.T.tolist():
            lengths = conduction_lengths(section, layers[: len(names)], diameter)
            scaled = [d / factor for d, factor in zip(lengths, layers[len(names) :], strict=True)]
            floors.append(conduct(kelvin, flux, list(zip(materials, scaled, strict=True))))
        return np.array(floors)

    def coefficient(self, footprint_htc: Floats, floor: Floats) -> tuple[Floats, Floats]:
        """The coefficient on the wetted walls, and the fins' efficiency.

        It solves h (W + 2ηH) = h_fp · pitch. A round channel has no fins, so η is 1.
        """
        conductance = footprint_htc * self.pitch
        htc = conductance / self.heated_perimeter
        if self._section.shape == "round":
            return htc, np.where(np.isnan(htc), np.nan, 1.0)
        trials, material = self._trials, conductivity_of(self._section.fins)
        width, height = trials["channel width"], trials["channel height"]
        conductivity = np.reshape([material(at) for at in floor.ravel().tolist()], floor.shape)
        conductivity = conductivity * trials[fin_name(self._section)]
        thickness = self.pitch - width
        for _ in range(_FIN_PASSES):
            efficiency = fin_efficiency(htc, conductivity, thickness, height)
            htc = conductance / (width + 2 * efficiency * height)
        return htc, efficiency
