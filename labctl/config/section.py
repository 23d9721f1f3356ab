"""The test section: its channels, the layers under them, and its losses."""

import math
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from labctl import units
from labctl.config.fields import (
    Conductivity,
    Distance,
    Length,
    MeasuredArea,
    MeasuredLength,
    MeasuredNumber,
    Share,
    Table,
    Unit,
)
from labctl.errors import InputError


class Solid(Table):
    """A material with a built-in k(T), or any other with a fixed conductivity."""

    material: Literal["copper", "silicon", "solder"] | None = None
    conductivity: Conductivity | None = None
    conductivity_uncertainty: Share = 0.0

    @field_validator("material", mode="wrap")
    @classmethod
    def _is_built_in(cls, value: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(value)
        except ValidationError:
            raise InputError(
                f"{value!r} is none of copper, silicon and solder",
                remedy='For any other, give its conductivity instead: conductivity = "167 W/mK".',
            ) from None

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        if (self.material is None) == (self.conductivity is None):
            raise InputError("give either `material` or `conductivity`")
        return self


class Layer(Solid):
    """Solid between the wall sensors and the channel's floor, listed from the sensors on."""

    thickness: MeasuredLength


class Manifold(Table):
    """The plenum between each pressure tap and the channels."""

    width: Length
    height: Length
    length: Length
    bend_coefficient: float = Field(default=1.2, ge=0)
    uncertainty: Share = 0.5


class Slit(Table):
    """An inlet slit, which loses `loss_coefficient`·G²/ρ with G over the whole slit."""

    width: Length
    length: Length
    loss_coefficient: MeasuredNumber
    pipe_loss: Annotated[float, Field(ge=0), Unit(units.PRESSURE)] = 0.0


class HeatLoss(Table):
    """Loss in W = c1 + c2·m + c3·ΔT + c4·m·ΔT + share·power.

    m is the mass flow in kg/h, and ΔT the wall sensors' mean less the ambient in K.
    """

    coefficients: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    share: Share = 0.0
    uncertainty: Share = 0.0


class Section(Table):
    """`length` is the heated length of one flow path; a split-flow section has two paths."""

    reduction: Literal["average", "marching", "subcooled"] = "average"
    shape: Literal["rectangular", "round"] = "rectangular"
    channels: int = Field(default=1, ge=1)
    flow_paths: Literal[1, 2] = 1
    width: MeasuredLength | None = None
    height: MeasuredLength | None = None
    fin_width: MeasuredLength | None = None
    diameter: MeasuredLength | None = None
    length: MeasuredLength
    unheated_length: Distance = 0.0
    footprint: MeasuredArea | None = None
    fins: Solid = Solid.model_construct(material="copper")
    layers: tuple[Layer, ...] = ()
    manifold: Manifold | None = None
    slit: Slit | None = None
    heat_loss: HeatLoss = HeatLoss.model_construct()

    @model_validator(mode="after")
    def _has_its_dimensions(self) -> Self:
        needed = {"diameter"} if self.shape == "round" else {"width", "height", "fin_width"}
        given = {key for key in ("diameter", "width", "height", "fin_width") if getattr(self, key)}
        if given != needed:
            raise InputError(
                f"a {self.shape} section has {', '.join(sorted(needed))} and no other size",
                remedy=f"Check {', '.join(sorted(given ^ needed))}.",
            )
        return self

    @property
    def channel_area(self) -> float:
        if self.diameter:
            return math.pi * self.diameter.value**2 / 4
        assert self.width and self.height
        return self.width.value * self.height.value

    @property
    def flow_area(self) -> float:
        """Total mass flow over this is the mass flux."""
        return self.channel_area * self.channels * self.flow_paths

    @property
    def heated_perimeter(self) -> float:
        """Of one channel, with an adiabatic lid."""
        if self.diameter:
            return math.pi * self.diameter.value
        assert self.width and self.height
        return self.width.value + 2 * self.height.value

    @property
    def hydraulic_diameter(self) -> float:
        lid = self.width.value if self.width else 0.0
        return 4 * self.channel_area / (self.heated_perimeter + lid)

    @property
    def pitch(self) -> float:
        """The footprint's width per channel. A tube's footprint is its inner wall."""
        if self.width and self.fin_width:
            return self.width.value + self.fin_width.value
        return self.heated_perimeter

    @property
    def footprint_area(self) -> float:
        if self.footprint:
            return self.footprint.value
        return self.pitch * self.channels * self.length.value * self.flow_paths
