"""Which of the plant's quantities each of a rig's channels measures."""

from collections.abc import Callable, Iterator
from functools import partial

from labctl import units
from labctl.config import Channel, Document, Rig
from labctl.errors import InputError, suggest
from simulators.devices import heater_picture
from simulators.loop import FlowLoop, Pool
from simulators.plant import Plant
from simulators.raw_inputs import raw_sources
from simulators.sensors import Noise, Readout, Sensor, signal_per_unit
from simulators.settings import SensorTruth, Settings
from simulators.supply import SupplyModel

Source = Callable[[], float]


def wire_sensors(
    document: Document,
    rig: Rig,
    settings: Settings,
    plant: Plant,
    supply: SupplyModel,
    noise: Noise,
    seed: int,
) -> dict[str, Sensor]:
    """A sensor for each channel, but for those that a supply measures itself."""
    if unknown := [*_unknown_channels(rig, settings), *_impossible_swap(rig, settings)]:
        raise document.blame(unknown)
    by_role, sensors = _sources(plant, supply), {}
    sources = {
        name: _source(document, rig, settings, plant, by_role, name) for name in rig.channels
    }
    if rig.derived or any(one.formula for one in settings.channels.values()):
        by_role = {**by_role, "wall": sources[rig.last_walls()[0]]}
        sources |= raw_sources(document, rig, settings, by_role, sources, seed)
    for name, channel in rig.channels.items():
        if channel.formula or _is_supplys_own(rig, channel):
            continue
        truth = settings.channels.get(name, SensorTruth())
        place = f"simulation.channels.{name}"
        offset, per_volt, spike, resolution = (
            _quantity(document, getattr(truth, key), channel.kind.difference, f"{place}.{key}") or 0
            for key in ("offset", "pickup", "spike", "resolution")
        )
        lag = channel.lag if truth.lag is None else truth.lag
        if resolution < 0:
            error = InputError("cannot be negative", place=f"{place}.resolution")
            raise document.blame([error])
        readout = None
        if spike or resolution or truth.refresh:
            scale = signal_per_unit(channel)
            readout = Readout(
                *(spike * scale, truth.spike_interval, resolution * scale, truth.refresh or 0.0),
                seed=f"{name} {seed}",
            )
        pickup = _pickup(supply, per_volt) if per_volt else None
        sensors[name] = Sensor(
            channel, sources[name], lag, (truth.gain, offset), noise, pickup, readout
        )
    return sensors


def _is_supplys_own(rig: Rig, channel: Channel) -> bool:
    return channel.is_read and channel.instrument == rig.heater.supply


def _source(
    document: Document,
    rig: Rig,
    settings: Settings,
    plant: Plant,
    by_role: dict[str, Source],
    name: str,
) -> Source:
    channel, truth = rig.channels[name], settings.channels.get(name, SensorTruth())
    value = _quantity(document, truth.value, channel.kind, f"simulation.channels.{name}.value")
    if value is None and channel.role == "other":
        value = channel.value
    if value is not None:
        return constant(value)
    if channel.role == "wall":
        return partial(plant.sensed, name)
    role = channel.input if _is_supplys_own(rig, channel) else channel.role
    return by_role.get(role) or _other(channel, plant, by_role)


def _pickup(supply: SupplyModel, per_volt: float) -> Source:
    return lambda: per_volt * supply.voltage


def _impossible_swap(rig: Rig, settings: Settings) -> Iterator[InputError]:
    place, signals = "simulation.wiring.swap", set()
    for name in settings.wiring.swap or ():
        if not (channel := rig.channels.get(name)):
            yield InputError(
                f"'{name}' is no channel", place=place, remedy=suggest(name, rig.channels)
            )
        elif not channel.is_read or _is_supplys_own(rig, channel):
            yield InputError(
                f"{name} has no wires to swap", place=place, remedy="Choose another channel."
            )
        else:
            signals.add(channel.scaling.signal[2] if channel.scaling else channel.kind.name)
    if len(signals) > 1:
        yield InputError(
            "these two channels do not carry the same kind of signal",
            place=place,
            remedy="Choose two thermometers, say, or two 4-20 mA transmitters.",
        )


def constant(value: float) -> Source:
    return lambda: value


def _unknown_channels(rig: Rig, settings: Settings) -> Iterator[InputError]:
    for name in settings.channels:
        place, channel = f"simulation.channels.{name}", rig.channels.get(name)
        if not channel:
            yield InputError("is no channel", place=place, remedy=suggest(name, rig.channels))
        elif channel.formula:
            remedy = f"Give it to one of its inputs: {', '.join(rig.behind(name))}."
            yield InputError(
                "a derived channel has no error of its own", place=place, remedy=remedy
            )
        elif _is_supplys_own(rig, channel):
            yield InputError(
                "the supply's own readings cannot be given an error",
                place=place,
                remedy="Remove this table.",
            )


def _quantity(document: Document, text: str | None, kind: units.Kind, place: str) -> float | None:
    try:
        return None if text is None else units.parse(text, kind)
    except InputError as error:
        raise document.blame([InputError(error.cause, place=place, remedy=error.remedy)]) from None


def _sources(plant: Plant, supply: SupplyModel) -> dict[str, Source]:
    loop, channel = plant.loop, plant.channel
    own: dict[str, Source] = {}
    if isinstance(loop, Pool):
        own = {"pool_temperature": lambda: loop.thermometer, "pressure": lambda: loop.pressure}
    elif isinstance(loop, FlowLoop) and (preheater := loop.preheater):
        own = {
            "preheater_inlet_temperature": lambda: preheater.feed,
            "preheater_power": lambda: preheater.power,
        }
    common: dict[str, Source] = {
        "preheater_inlet_temperature": lambda: loop.nominal.inlet_temperature,
        "heater": lambda: plant.element,
        "preheater": lambda: loop.element,
        "inlet_temperature": lambda: loop.inlet,
        "outlet_temperature": lambda: channel.outlet,
        "ambient_temperature": lambda: plant.ambient,
        "cold_junction": lambda: plant.ambient,
        "inlet_pressure": lambda: plant.inlet_pressure,
        "outlet_pressure": lambda: plant.outlet_pressure,
        "differential_pressure": lambda: plant.inlet_pressure - plant.outlet_pressure,
        "mass_flow": lambda: plant.mass_flow,
        "voltage": lambda: supply.voltage,
        "current": lambda: supply.current,
        "power": lambda: supply.voltage * supply.current,
    }
    return common | own


def _other(channel: Channel, plant: Plant, sources: dict[str, Source]) -> Source:
    """The likeliest meaning of a channel whose role says nothing."""
    if channel.input in ("mean", "maximum"):
        return lambda: heater_picture(plant, channel.input)
    if channel.kind == units.DENSITY:
        return lambda: plant.channel.properties.density
    if channel.input == "temperature":
        return sources["inlet_temperature"]
    if channel.input == "drive_gain":
        return constant(0.04)
    role = {
        units.TEMPERATURE: "ambient_temperature",
        units.PRESSURE: "outlet_pressure",
        units.MASS_FLOW: "mass_flow",
    }.get(channel.kind)
    if role:
        return sources[role]
    return constant((channel.scaling.low + channel.scaling.high) / 2 if channel.scaling else 1.0)
