"""The writers of CSV, HDF5 and TDMS. All take the tables a block at a time."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from labctl.export.sheets import Sheet


def write_csv(path: Path, sheets: Sequence[Sheet], _: Mapping[str, str]) -> None:
    (sheet,) = sheets
    # Without the byte-order mark, Excel reads ° and ² in the local code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_defused(field.header) for field in sheet.fields)
        writer.writerows(_rows(sheet))


def _defused(text: str) -> str:
    """CSV has no types: a spreadsheet would run such text as a formula, unless it is marked."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _rows(sheet: Sheet) -> Iterator[tuple[Any, ...]]:
    for block in sheet.blocks():
        columns = [
            map(_defused, column) if isinstance(column, list) else _numbers(column)
            for column in block
        ]
        yield from zip(*columns, strict=True)


def _numbers(column: Any) -> list[Any]:
    if not np.isfinite(column).all():
        return [value if math.isfinite(value) else None for value in column.tolist()]
    whole = (column == np.round(column)).all() and np.abs(column).max() < 1e15
    return list((column.astype(np.int64) if whole else column).tolist())


def write_hdf5(path: Path, sheets: Sequence[Sheet], provenance: Mapping[str, str]) -> None:
    import h5py

    with h5py.File(path, "w", track_order=True) as file:
        file.attrs.update({key: _without_nul(value) for key, value in provenance.items()})
        for sheet in sheets:
            group = file.create_group(sheet.name, track_order=True)
            datasets = []
            for field in sheet.fields:
                dtype = h5py.string_dtype() if field.unit is None else "f8"
                datasets.append(group.create_dataset(_hdf5_name(field.name), (sheet.rows,), dtype))
                datasets[-1].attrs.update(name=field.name, unit=field.unit or "")
            first = 0
            for block in sheet.blocks():
                for dataset, column in zip(datasets, block, strict=True):
                    data = list(map(_without_nul, column)) if isinstance(column, list) else column
                    dataset[first : first + len(column)] = data
                first += len(block[0])


def _hdf5_name(name: str) -> str:
    """A slash would start a group, and a lone dot is the group itself."""
    return re.sub(r"/|%(?=2[5EF])|^\.$", lambda match: f"%{ord(match[0]):02X}", name)


def _without_nul(text: str) -> str:
    return text.replace("\0", "\ufffd")


def write_tdms(path: Path, sheets: Sequence[Sheet], provenance: Mapping[str, str]) -> None:
    from nptdms import ChannelObject, RootObject, TdmsWriter

    with path.open("wb") as file, TdmsWriter(file) as writer:
        writer.write_segment([RootObject(dict(provenance))])
        for sheet in sheets:
            for block in sheet.blocks():
                writer.write_segment(
                    [
                        ChannelObject(
                            sheet.name,
                            field.name,
                            np.array(column, dtype=object if field.unit is None else float),
                            {"unit_string": field.unit} if field.unit else {},
                        )
                        for field, column in zip(sheet.fields, block, strict=True)
                    ]
                )
