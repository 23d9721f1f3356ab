"""`labctl simulate`: a simulated rig behind loopback servers, for the real drivers."""

import gc
import json
import os
import signal
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from labctl import connections
from labctl.cli.common import AsJson, Settings, err, print_json
from labctl.cli.simulated_person import attending
from labctl.config import rig_document, rig_from
from labctl.errors import InputError
from labctl.plain import finite
from labctl.served import HEADING
from simulators.faults import FAULTS, parse_fault
from simulators.simulation import Simulation
from simulators.wire.rig import TICK, ServedRig

_ENDING = ("SIGINT", "SIGTERM", "SIGBREAK")


def command(
    rig: Annotated[str, typer.Argument(help="A rig file, or the name of a shipped rig.")],
    rig_out: Annotated[
        Path, typer.Option(metavar="FILE", help="The rig file to write, once the servers listen.")
    ],
    log: Annotated[
        Path, typer.Option(metavar="FILE", help="The plant's true state, as JSON lines.")
    ],
    seed: Annotated[int, typer.Option(help="Seed of the sensors' noise.")] = 0,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME@SECONDS", help="A fault, timed from the heater coming on."),
    ] = None,
    settings: Settings = None,
    one_connection: Annotated[
        bool, typer.Option("--one-connection", help="Supplies take only one connection at a time.")
    ] = False,
    rtu: Annotated[
        bool, typer.Option("--rtu", help="Serve the flow meter as Modbus RTU, on a serial port.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Serve a rig's instruments on loopback, in real time, until Ctrl-C or SIGTERM.

    Give the rig file that it writes to `labctl check`, `run` or `off`, without --simulate.
    """
    with _noting_signals() as received:
        _refuse_host_faults(fault or ())
        _require_new(rig_out, log)
        document = rig_document(rig, settings)
        described = rig_from(document)
        drivers = connections.build(document, described)
        simulation = Simulation(document, described, seed, fault or ())
        served = ServedRig(document, simulation, drivers, one_connection=one_connection, rtu=rtu)
        with _logging(log) as write, served:
            gc.freeze()  # a full collection of what the libraries loaded would stall the servers
            served.live.log = write
            served.tick()
            _publish(rig_out, HEADING + served.document.text)
            addresses = {name: one.settings["address"] for name, one in served.servers.items()}
            for name, address in addresses.items():
                err.print(f"{name}: {address}")
            err.print(f"Serving {described.name} as {rig_out}. Ctrl-C ends it.", soft_wrap=True)
            with attending(served.live, addresses.values()):
                while not received:
                    served.tick()
                    time.sleep(TICK)
    if as_json:
        print_json({"rig_file": str(rig_out), "addresses": addresses, "truth": simulation.truth()})
    raise typer.Exit(130 if received[0] == signal.SIGINT else 0)


@contextmanager
def _noting_signals() -> Iterator[list[int]]:
    received: list[int] = []
    numbers = [getattr(signal, name) for name in _ENDING if hasattr(signal, name)]
    before = [signal.signal(number, lambda one, _: received.append(one)) for number in numbers]
    try:
        yield received
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def _refuse_host_faults(faults: Iterable[str]) -> None:
    for _, name in map(parse_fault, faults):
        if FAULTS[name].host:
            raise InputError(
                f"'{name}' is a fault of the controller's computer, not of an instrument",
                file="--fault",
                remedy="Give it to `labctl run --simulate`.",
            )


def _require_new(rig_out: Path, log: Path) -> None:
    if os.path.realpath(rig_out) == os.path.realpath(log):
        raise InputError("is both --rig-out and --log", file=log, remedy="Name two files.")
    for path in (rig_out, log):
        with _writing(path):
            if not path.parent.is_dir():
                raise InputError("its folder does not exist", file=path, remedy="Create it first.")
            if path.exists() and (not path.is_file() or path.stat().st_size):
                raise InputError("already exists", file=path, remedy="Remove it, or name another.")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise InputError(cause, file=path, remedy="Name another file.") from None


def _publish(path: Path, text: str) -> None:
    """Whoever waits for the file sees all of it or none."""
    partial = path.with_name(f".labctl-{os.getpid()}.partial")
    with _writing(path):
        try:
            partial.write_text(text, encoding="utf-8")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def _logging(path: Path) -> Iterator[Callable[[dict[str, Any]], None]]:
    def write(line: dict[str, Any]) -> None:
        with _writing(path):
            file.write(f"{json.dumps(finite(line))}\n".encode())

    with _writing(path):
        file = path.open("ab", buffering=0)
    with file:
        yield write
