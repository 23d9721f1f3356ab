"""NI TDMS files. One group is one table."""

import logging
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import Floats
from labctl.errors import InputError
from labctl.tables.column import TEXT, Column
from labctl.tables.options import Progress, ReadOptions, check_size
from labctl.tables.origin import says_simulated
from labctl.tables.sheets import choose_sheets, others_note
from labctl.tables.source import Source


class _Warnings(logging.Filter):
    """npTDMS logs what it skips in a damaged file; that belongs among the notes."""

    def __init__(self) -> None:
        self.seen: dict[str, None] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        self.seen[f"the file may be cut short or damaged: {record.getMessage()}"] = None
        return False


def read_tdms(path: Path, options: ReadOptions, progress: Progress | None) -> Source:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    warnings = _Warnings()
    log_manager.console_handler.addFilter(warnings)
    try:
        with path.open("rb") as stream, TdmsFile.open(stream) as file:
            groups = {g.name: g for g in file.groups() if any(map(len, g.channels()))}
            name = choose_sheets(list(groups), options.sheet)[0]
            source = _read_group(groups[name].channels(), progress)
            source.simulated = says_simulated(file.properties.items())
    except InputError:
        raise
    except Exception as error:  # npTDMS raises bare Exception, and whatever its parsing meets
        raise InputError(f"the TDMS file is damaged ({error})", remedy="Export it again.") from None
    finally:
        log_manager.console_handler.removeFilter(warnings)
    source.notes += [*warnings.seen, *others_note(name, list(groups), options.sheet)]
    return source


def _read_group(channels: list[Any], progress: Progress | None) -> Source:
    channels = [channel for channel in channels if len(channel)]
    check_size(max(map(len, channels)), len(channels))
    start, axes = _time_axes(channels)
    # Channels at different rates are laid on the union of their times, and are empty in between.
    seconds = np.unique(np.concatenate(axes)) if axes else None
    count = max(map(len, channels)) if seconds is None else len(seconds)
    check_size(count, len(channels))
    columns = []
    for index, channel in enumerate(channels):
        content = _content(channel[:])
        rows = np.arange(len(content)) if seconds is None else np.searchsorted(seconds, axes[index])
        laid = np.full(count, "" if content.dtype == TEXT else np.nan, dtype=content.dtype)
        laid[rows] = content
        unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription")
        columns.append(Column.headed(channel.name, laid, str(unit or "")))
        if progress:
            progress((index + 1) / len(channels))
    began = None if start is None else start.item().replace(tzinfo=UTC)
    return Source(columns, np.arange(1, count + 1), [], "sample", seconds, began, "point")


def _time_axes(channels: list[Any]) -> tuple[Any, list[Floats]]:
    """The first start time, and each channel's seconds from it; none unless all are waveforms."""
    if not all(channel.properties.get("wf_increment", 0) > 0 for channel in channels):
        return None, []
    starts = [channel.properties.get("wf_start_time") for channel in channels]
    # LabVIEW writes its epoch, 1904, for a waveform with no start time.
    dated = all(
        isinstance(start, np.datetime64) and start > np.datetime64("1905") for start in starts
    )
    first = min(starts).astype("datetime64[us]") if dated else None
    axes = []
    for channel, start in zip(channels, starts, strict=True):
        delay = (start - first) / np.timedelta64(1, "s") if dated else 0.0
        delay += channel.properties.get("wf_start_offset", 0.0)
        axes.append(
            np.round(delay + channel.properties["wf_increment"] * np.arange(len(channel)), 12)
        )
    return first, axes


def _content(data: NDArray[Any]) -> NDArray[Any]:
    if data.dtype.kind == "M":
        return np.datetime_as_string(data, unit="us", timezone="UTC").astype(TEXT)
    return data.astype(np.float64 if data.dtype.kind in "biuf" else TEXT)
