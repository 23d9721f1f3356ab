"""Add a rig's channel to a DAQmx task. Every argument is given, as nidaqmx's defaults are traps."""

from typing import Any

from nidaqmx import constants as ni

from drivers.daq.plan import ChannelOptions
from labctl import units
from labctl.config.wiring import Channel

_TERMINALS = {"default": "DEFAULT", "differential": "DIFF", "rse": "RSE", "nrse": "NRSE"}
_THERMOCOUPLE_TOP = {"type-K": 1273.15, "type-T": 673.15}
_COLDEST, _RTD_TOP = 173.15, 873.15
_RTDS = {"pt100": (100.0, 1e-3), "pt1000": (1000.0, 1e-4)}  # ohms at 0 °C, and excitation


def add_input(
    task: Any, alias: str, channel: Channel, options: ChannelOptions, junction: str
) -> Any:
    """`junction` is the alias of the channel that measures the cold junction, if there is one."""
    add = task.ai_channels
    terminals = ni.TerminalConfiguration[_TERMINALS[options.terminals]]
    if channel.sensor in _THERMOCOUPLE_TOP:
        return add.add_ai_thrmcpl_chan(
            channel.input,
            alias,
            min_val=_COLDEST,
            max_val=_THERMOCOUPLE_TOP[channel.sensor],
            units=ni.TemperatureUnits.K,
            thermocouple_type=ni.ThermocoupleType[channel.sensor[-1]],
            cjc_source=ni.CJCSource.SCANNABLE_CHANNEL if junction else ni.CJCSource.BUILT_IN,
            cjc_channel=junction,
        )
    if channel.sensor in _RTDS:
        resistance, excitation = _RTDS[channel.sensor]
        return add.add_ai_rtd_chan(
            channel.input,
            alias,
            min_val=_COLDEST,
            max_val=_RTD_TOP,
            units=ni.TemperatureUnits.K,
            rtd_type=ni.RTDType.PT_3851,
            resistance_config=ni.ResistanceConfiguration(options.wires),
            current_excit_source=ni.ExcitationSource.INTERNAL,
            current_excit_val=options.excitation or excitation,
            r_0=resistance,
        )
    if is_current(channel):
        shunt = ni.CurrentShuntResistorLocation
        return add.add_ai_current_chan(
            channel.input,
            alias,
            terminal_config=terminals,
            min_val=-0.02,
            max_val=0.02,
            shunt_resistor_loc=shunt.EXTERNAL if options.shunt else shunt.INTERNAL,
            ext_shunt_resistor_val=options.shunt or 249.0,
        )
    top = options.range or (max(map(abs, channel.scaling.signal[:2])) if channel.scaling else 10.0)
    return add.add_ai_voltage_chan(
        channel.input, alias, terminal_config=terminals, min_val=-top, max_val=top
    )


def is_current(channel: Channel) -> bool:
    return channel.scaling.signal[2] == "A" if channel.scaling else channel.kind == units.CURRENT
