"""nidaqmx, locally or through NI's gRPC server: its tasks, its errors and its deadlines."""

import os
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import grpc
import nidaqmx
from nidaqmx.errors import DaqError, DaqNotFoundError, DaqNotSupportedError, RpcError
from nidaqmx.system import Device, System
from nidaqmx.system.watchdog import WatchdogTask

from labctl import tracing
from labctl.errors import InstrumentError
from labctl.instruments import Setup

RESERVED = (-50103, -200587, -200597, -200022)
NOT_READY = -200284
NO_SUCH_PROPERTY = -200452
NO_SUCH_VALUE = -200077
EXPIRED = (-201478, -201434, -200678, -200644, -200712, -200681)
WHEN_EXPIRED = "`labctl run` resets it once every supply is off"
_CAUSES = {
    **dict.fromkeys(
        RESERVED, "it is reserved by another task or program; close that, or lower `timed_tasks`"
    ),
    -201388: "this computer has not reserved the chassis; reserve it in NI MAX",
    -201420: "another computer has reserved the chassis; take it over in NI MAX",
    NOT_READY: "no samples arrive",
    -200279: "its buffer overflowed, and samples were lost",
    -200361: "the device's own buffer overflowed, and samples were lost",
    -201003: "the device cannot be reached; check its power and cable",
    -88705: "the device was not found; check its power and cable",
    -88709: "the operation was aborted, as when a cable is pulled",
    -50405: "the transfer was aborted, as when a cable is pulled",
    -200220: "there is no device of that name; NI MAX lists the names for `address` and `input`",
    -200170: "there is no such physical channel",
    -200576: "the module has no cold-junction sensor; give the channel a `junction`",
    -200662: "this chassis has no watchdog; the cDAQ-9185 and 9189 have one",
    **dict.fromkeys(EXPIRED, f"its watchdog has expired, and {WHEN_EXPIRED}"),
}
_SLOW_CALLS = {"StartTask": 5.0, "TaskControl": 5.0, "ResetDevice": 30.0}
_CHANNEL_OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 200),  # by default it grows to two minutes
    ("grpc.max_receive_message_length", -1),  # by default a block over 4 MiB fails
]


class DaqFailure(InstrumentError):
    def __init__(self, text: str, code: int | None = None, samples_read: int = 0) -> None:
        super().__init__(text)
        self.code, self.samples_read = code, samples_read


class _Deadlines:
    """A gRPC channel whose calls time out. nidaqmx itself would wait for ever."""

    def __init__(self, channel: Any, timeout: float) -> None:
        self._channel, self._timeout = channel, timeout

    def unary_unary(self, method: str, **codecs: Any) -> Callable[..., Any]:
        name = method.rpartition("/")[2]
        allowed = self._timeout + _SLOW_CALLS.get(name, 0.0)
        send = None  # until it is needed, as every task asks for all of some 400 methods

        def call(request: Any, metadata: Any = None) -> Any:
            nonlocal send
            waiting = request.timeout if name == "ReadAnalogF64" else 0.0
            send = send or self._channel.unary_unary(method, **codecs)
            return send(request, metadata=metadata, timeout=allowed + waiting)

        return call

    def __getattr__(self, name: str) -> Any:
        return getattr(self._channel, name)


class Chassis:
    def __init__(self, setup: Setup, server: str, name: str) -> None:
        self.label, self.name = f"{setup.name} at {setup.options.address}", name
        self.timeout: float = setup.options.timeout
        self._instrument = setup.name
        os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # or its notes tear the terminal's view
        self._channel = grpc.insecure_channel(server, _CHANNEL_OPTIONS) if server else None

    def close(self) -> None:
        if self._channel:
            self._channel.close()

    def device(self, name: str) -> Any:
        return Device(name, grpc_options=self._session())

    def task(self, purpose: str = "") -> Any:
        """A task with a purpose has a name, by which a later run can find it."""
        name = self._task_name(purpose)
        return nidaqmx.Task(name, grpc_options=self._session(name))

    def watchdog(self, timeout: float) -> Any:
        name = self._task_name("watchdog")
        # Where off was not confirmed it is left running on purpose, which nidaqmx warns of.
        warnings.filterwarnings("ignore", f'Task of name "{name}"', nidaqmx.DaqResourceWarning)
        return WatchdogTask(self.name, name, timeout, grpc_options=self._session(name))

    def clear_leftover(self, purpose: str, *, unless_read: bool = False) -> None:
        """On a gRPC server a task outlives a killed client, and keeps its hardware reserved."""
        if not self._channel:
            return
        name = self._task_name(purpose)
        attach = nidaqmx.SessionInitializationBehavior.ATTACH_TO_SERVER_SESSION
        try:
            task = nidaqmx.Task(name, grpc_options=self._session(name, attach))
        except RpcError as error:
            if error.rpc_code == grpc.StatusCode.FAILED_PRECONDITION:  # there is none
                return
            raise
        if unless_read and _is_being_read(task):
            raise DaqFailure(f"{self.label}: another labctl is reading it", RESERVED[0])
        task.close()

    def _task_name(self, purpose: str) -> str:
        return purpose and f"labctl-{self.name}-{purpose}"

    def _session(self, name: str = "", behaviour: int = 0) -> Any:
        if not self._channel:
            return None
        channel = _Deadlines(self._channel, self.timeout)
        return nidaqmx.GrpcSessionOptions(channel, name, initialization_behavior=behaviour)

    @contextmanager
    def doing(self, what: str, *arguments: object) -> Iterator[list[object]]:
        """Trace an exchange, with the replies that the caller adds to the list.

        Whatever nidaqmx raises is turned into words. Only some of its errors are `DaqError`s.
        """
        replies: list[object] = []
        tracing.sent(self._instrument, (what, *arguments) if arguments else what)
        try:
            yield replies
        except InstrumentError:
            raise
        except Exception as error:
            tracing.failed(self._instrument, " ".join(str(error).split()) or repr(error))
            raise DaqFailure(
                f"{self.label}: {what} failed: {self._cause(error)}",
                getattr(error, "error_code", None),
                getattr(error, "samps_per_chan_read", 0),
            ) from error
        tracing.received(self._instrument, replies or "done")

    def _cause(self, error: Exception) -> str:
        if isinstance(error, DaqNotFoundError | DaqNotSupportedError):
            return (
                "NI's driver is not installed. Install NI-DAQmx from ni.com, or with "
                "`python -m nidaqmx installdriver`"
            )
        if isinstance(error, RpcError) and error.rpc_code == grpc.StatusCode.DEADLINE_EXCEEDED:
            return "NI's gRPC server did not answer in time; if it is only slow, raise `timeout`"
        if isinstance(error, RpcError) and error.rpc_code == grpc.StatusCode.UNAVAILABLE:
            return "NI's gRPC server cannot be reached; check that it runs, and `address`"
        if isinstance(error, DaqError) and error.error_code in _CAUSES:
            return f"{_CAUSES[error.error_code]} (DAQmx {error.error_code})"
        return " ".join(str(error).split())[:400] or type(error).__name__


def load_library() -> None:
    """nidaqmx leaves that until its first task. If there is none, `open` says what to install."""
    with suppress(Exception):
        System.local()


def discard(task: Any) -> None:
    """Close a task, which fails too if its server is gone."""
    if task is not None:
        with suppress(Exception):
            task.close()


def _is_being_read(task: Any) -> bool:
    with suppress(DaqError):
        position = task.in_stream.curr_read_pos
        time.sleep(0.3)
        return bool(task.in_stream.curr_read_pos != position)
    return False
