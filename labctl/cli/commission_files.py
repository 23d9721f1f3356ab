"""What commissioning leaves behind: its record, and the measured values in the rig file."""

import json
import os
import re
import shutil
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

from labctl import __version__, commissioned
from labctl.calibration.result import free_name, write_new
from labctl.cli.commission_terminal import agrees
from labctl.cli.common import err
from labctl.config import Document, Experiment
from labctl.errors import InputError
from labctl.plain import finite
from labctl.runfile.writer import now, refuse_existing
from labctl.served import is_served
from labctl.text import replace_text
from protocols.planning.commissioning.findings import Findings

_KEYS = {
    "heat_capacity": ("heat_capacity_J_K", "J/K"),
    "time_constant": ("time_constant_s", "s"),
    "latency": ("latency_s", "s"),
    "soak": ("soak_s", "s"),
}


def new_record(path: Path | None, experiment: Experiment, *, simulated: bool) -> Path:
    """Where the record will go. A place that cannot take it is refused before anything heats."""
    if path is None:
        rig_file = experiment.rig_document.path
        name = re.sub(r"[^\w-]", "-", experiment.rig.name)[:60]
        name = f"{'simulated-' * simulated}{name}-commissioning-{datetime.now():%Y%m%d-%H%M%S}.json"
        path = free_name(rig_file.with_name(name) if rig_file and not simulated else Path(name))
    refuse_existing(path)
    write_new(path, "")
    path.unlink()
    return path


def save(
    path: Path, experiment: Experiment, findings: Findings, *, simulated: bool
) -> dict[str, Any]:
    """Returns what `--json` prints. The record also has the rig and the readings."""
    document, checks = experiment.rig_document, findings.checks
    result: dict[str, Any] = {
        "ok": findings.ok,
        "checks": [one._asdict() for one in checks],
        "measured": findings.measured,
        "date": now(),
        "rig": experiment.rig.name,
        "simulated": simulated,
        "simulated_instruments": simulated or is_served(document.text),
        "wiring": commissioned.fingerprint(experiment.rig),
        "labctl": __version__,
    }
    whole = result | {"rig_text": document.text, "readings": findings.readings}
    record = _write_somewhere(path, json.dumps(finite(whole), indent=1) + "\n")
    if document.path:
        entry = commissioned.Entry(
            **{key: result[key] for key in ("date", "ok", "simulated", "wiring")},
            failed=[one.name for one in checks if one.status == "failed"],
            not_proven=[one.name for one in checks if one.status == "skipped"],
            record=str(record.resolve()) if record else "",
        )
        try:
            commissioned.note(document.path, entry)
        except OSError as error:
            log = commissioned.log_of(document.path)
            _warn(f"{log} cannot be written ({error.strerror}), so `check` will not know of this.")
    return result | {"record": record and str(record), "written": {}}


def _write_somewhere(path: Path, text: str) -> Path | None:
    for place in (path, Path(tempfile.gettempdir(), path.name)):
        try:
            write_new(free := free_name(place), text)
        except InputError as error:
            _warn(str(error))
        else:
            return free
    return None


def measured_keys(findings: Findings) -> dict[str, str]:
    """The keys of `[heater]` that were measured, as a rig file spells their values."""
    measured = findings.measured
    return {
        key: f"{float(f'{measured[name]:.3g}'):g} {unit}"
        for key, (name, unit) in _KEYS.items()
        if measured.get(name) and not measured.get(f"{key}_as_stated")
    }


def offer(experiment: Experiment, findings: Findings, *, yes: bool, write: bool) -> dict[str, str]:
    """The keys that were written. `yes` alone fills in those that a run cannot do without."""
    path, values = experiment.rig_document.path, measured_keys(findings)
    if not (path and values):
        return {}
    try:
        stated = Document.read(path).data().get("heater", {})
        err.print(f"\nMeasured, for [heater] in {path}:", soft_wrap=True)
        for key, value in values.items():
            err.print(f'  {key} = "{value}"' + (f"  (now {stated[key]})" if key in stated else ""))
        if yes and not write:
            missing = {"heat_capacity", "time_constant"} - stated.keys()
            values = {key: value for key, value in values.items() if key in missing}
        elif not (write or agrees("Write them into the rig file?")):
            values = {}
        if not values:
            err.print("The rig file is unchanged." + " --write would change it." * yes)
            return {}
        kept = write_values(path, values)
    except (InputError, OSError) as error:
        _warn(f"The rig file is unchanged: {error}")
        return {}
    err.print(f"Wrote {', '.join(values)}. The file as it was is {kept}", soft_wrap=True)
    return values


def write_values(path: Path, values: dict[str, str]) -> Path:
    """Into the file as it is now, whole or not at all. Returns a copy of what it was."""
    if not os.access(path, os.W_OK):
        raise InputError("is read-only", file=path)
    edited = Document.read(path).edited({("heater", key): one for key, one in values.items()})
    edited.data()
    kept = free_name(path.with_name(f"{path.name}.{datetime.now():%Y%m%d-%H%M%S}.bak"))
    shutil.copy2(path, kept)
    replace_text(path, edited.text)
    return kept


def _warn(words: str) -> None:
    err.print(f"Warning: {words}", soft_wrap=True)
