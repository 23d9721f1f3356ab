"""One pyvisa connection. This module is imported only when one is needed."""

import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyvisa
from pyvisa.constants import StatusCode

from drivers.scpi.dialect import Dialect, VisaOptions

_LOADING = threading.Lock()


class LinkError(Exception):
    """The connection can no longer be trusted. The text is the cause, in words."""


def manager(library: str) -> pyvisa.ResourceManager:
    try:
        with _LOADING:
            return pyvisa.ResourceManager(library)
    except (OSError, ValueError) as error:
        raise LinkError(
            f"the VISA library '{library}' could not be loaded ({_first_line(error)}). Install "
            'NI-VISA or Keysight IO Libraries, or use visa_library = "@py"'
        ) from error


class Session:
    def __init__(self, options: VisaOptions, dialect: Dialect) -> None:
        self._timeout = options.timeout
        milliseconds = max(1, round(options.timeout * 1000))
        resources = manager(options.visa_library)
        with self._translating("connecting"):
            self._resource: Any = resources.open_resource(
                options.address,
                open_timeout=milliseconds,
                timeout=milliseconds,
                write_termination=dialect.write_termination,
                read_termination=dialect.read_termination[-1],
            )
            self._socket = self._own_socket()
            if self._socket:
                # pyvisa-py refuses TCPIP_NODELAY, and without it off waits 40 ms behind a query.
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._socket.settimeout(options.timeout)
        self.is_socket = options.address.upper().endswith("::SOCKET")

    def _own_socket(self) -> socket.socket | None:
        sessions = getattr(self._resource.visalib, "sessions", {})
        interface = getattr(sessions.get(self._resource.session), "interface", None)
        return interface if isinstance(interface, socket.socket) else None

    def is_quiet(self) -> bool:
        """False if the peer has closed, when a write would seem to succeed, or spoke unasked."""
        return not (self._socket and select.select([self._socket], [], [], 0)[0])

    def write(self, command: str) -> None:
        with self._translating(f"sending {command}"):
            self._resource.write(command)

    def read(self, asked: str) -> str:
        with self._translating(f"waiting for the reply to {asked}"):
            self._await_data()
            return str(self._resource.read()).strip()

    def _await_data(self) -> None:
        """pyvisa-py spins until its timeout on a closed socket, so look first."""
        if self._socket:
            session = self._resource.visalib.sessions[self._resource.session]
            if not (
                getattr(session, "_pending_buffer", 1) or self._socket.recv(1, socket.MSG_PEEK)
            ):
                raise ConnectionResetError

    def close(self) -> None:
        # Never clear(): on a socket that the peer has closed, it does not return.
        with suppress(Exception):
            self._resource.close()

    @contextmanager
    def _translating(self, doing: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyvisa-py raises bare Exceptions too
            raise LinkError(self._cause(error, doing)) from error

    def _cause(self, error: Exception, doing: str) -> str:
        timed_out = getattr(error, "error_code", None) == StatusCode.error_timeout
        if timed_out or isinstance(error, TimeoutError) or "could not connect: -" in str(error):
            return f"timed out after {self._timeout:g} s {doing}"
        if isinstance(error, ConnectionRefusedError):
            return "the connection was refused; is it on, and is another program connected?"
        if isinstance(error, ConnectionError):
            return "the connection was closed; is another program connected?"
        if isinstance(error, UnicodeDecodeError):
            return f"received what is not text while {doing}"
        return f"failed while {doing}: {_first_line(error)}"


def _first_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__
