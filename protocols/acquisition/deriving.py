"""Derived channels during a run: worked out from every reading of their fastest inputs."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from labctl.channels import calibrated
from labctl.formulas import Formula
from protocols.acquisition.signal import Signal


class Derivation:
    def __init__(
        self, signal: Signal, formula: Formula, signals: Mapping[str, Signal], patience: float
    ) -> None:
        """An input that is overdue by `patience` seconds is silent."""
        self.signal, self._formula, self._patience = signal, formula, patience
        self._inputs = [signals[name] for name in formula.inputs]
        self.spacing = 1e-6
        """Seconds between two results at least, since two streams may deliver at one moment."""

    def take(self, t: float, pieces: dict[str, Any]) -> float | None:
        """The mean reading, or None while an input is silent.

        `pieces` has the new readings of each channel that brought several, and gains this one's.
        The other inputs count with their latest value.
        """
        values: dict[str, Any] = {}
        for one in self._inputs:
            if one.failed > one.t:
                values[one.name] = math.nan
            elif t - one.t > one.hold + self._patience:
                return None
            elif one.name in pieces:
                piece = np.asarray(pieces[one.name])
                values[one.name] = calibrated(one.channel, piece) if one.convert else piece
            else:
                values[one.name] = one.value
        signal, result = self.signal, self._formula(values)
        t = max(t, max(signal.t, signal.failed) + self.spacing)
        if isinstance(result, float):
            return signal.take(t, result, result, result)
        pieces[signal.name] = result
        return signal.take(t, float(result.mean()), float(result.min()), float(result.max()))
