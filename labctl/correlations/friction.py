"""Frictional pressure gradients in two-phase flow, -dp/dz in Pa/m."""

import numpy as np

from labctl.arrays import Floats
from labctl.correlations import hydraulics
from labctl.correlations.flow import Flow

# Factor and the exponents of Re_lo, Su and ρl/ρv, by [liquid turbulent][vapour turbulent].
_CHISHOLM = np.array(
    [
        [(3.5e-5, 0.44, 0.50, 0.48), (0.0015, 0.59, 0.19, 0.36)],
        [(8.7e-4, 0.17, 0.50, 0.14), (0.39, 0.03, 0.10, 0.35)],
    ]
)


def kim_mudawar(flow: Flow, *, interaction: float = 1.0) -> Floats:
    """Kim and Mudawar (2013) for boiling: A + C sqrt(A B) + B, with A and B each phase alone.

    C jumps where either phase passes Re 2000. With no heat flux it is their adiabatic form.
    """
    state, x, diameter = flow.state, flow.quality, flow.channel.hydraulic_diameter
    liquid = _phase_alone(flow, 1 - x, flow.liquid_reynolds, state.liquid_density)
    vapour = _phase_alone(flow, x, flow.vapour_reynolds, state.vapour_density)
    turbulent = flow.liquid_reynolds >= 2000
    c, m, n, p = _CHISHOLM[turbulent.astype(int), (flow.vapour_reynolds >= 2000).astype(int)].T
    suratman = state.vapour_density * state.surface_tension * diameter / state.vapour_viscosity**2
    adiabatic = c * flow.liquid_only_reynolds**m * suratman**n * state.density_ratio**-p
    weber, boiling = flow.weber(diameter), flow.boiling_number * flow.channel.heated_share
    gain = np.where(turbulent, 60 * weber**0.32 * boiling**0.78, 530 * weber**0.52 * boiling**1.09)
    chisholm: Floats = interaction * adiabatic * (1 + gain)
    return liquid + chisholm * np.sqrt(liquid * vapour) + vapour


def homogeneous(flow: Flow, *, factor: float = 1.0) -> Floats:
    """The homogeneous model, as Mauro et al. (2010) use it."""
    return factor * hydraulics.homogeneous_gradient(
        flow.state, flow.mass_flux, flow.quality, flow.channel.hydraulic_diameter
    )


def _phase_alone(flow: Flow, share: Floats, reynolds: Floats, density: Floats) -> Floats:
    # An absent phase has no Reynolds number to divide by, and adds nothing.
    friction = hydraulics.fanning_friction(np.maximum(reynolds, 1e-30), flow.channel.poiseuille)
    return hydraulics.friction_gradient(
        friction, share * flow.mass_flux, 1 / density, flow.channel.hydraulic_diameter
    )
