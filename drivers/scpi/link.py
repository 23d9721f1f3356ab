"""A conversation with a text instrument, which survives late replies and lost connections."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from drivers.cutter import Cutter
from drivers.scpi.dialect import Dialect, number
from labctl.errors import InstrumentError
from labctl.instruments import Setup

if TYPE_CHECKING:
    from drivers.scpi.session import Session

_MOST_STALE_LINES = 20


class Link:
    """After any failure the connection is dropped, and the next call makes a new one."""

    def __init__(self, setup: Setup, dialect: Dialect, off: Sequence[str]) -> None:
        self._setup, self._dialect, self._off = setup, dialect, off
        self._session: Session | None = None
        self._cutter = Cutter(self._off_on_new_connection, 2 * setup.options.timeout)
        self.identity = ""
        self.connections = 0

    def error(self, cause: str) -> InstrumentError:
        return InstrumentError(f"{self._setup.name} at {self._setup.options.address}: {cause}")

    def preload(self) -> None:
        from drivers.scpi import session

        with suppress(session.LinkError):  # `open` says what is missing
            session.manager(self._setup.options.visa_library)

    def open(self) -> str:
        with self._connected():
            return self.identity

    def close(self) -> None:
        self._cutter.wait()
        self._drop()

    def numbers(self, queries: Sequence[str]) -> list[float]:
        """One value for each query, in one round trip if the instrument can."""
        return [self.number(reply) for reply in self.ask(queries)]

    def number(self, reply: str) -> float:
        try:
            return number(reply)
        except ValueError:
            self._drop()
            raise self.error(f"answered {reply!r:.60} where a number was due") from None

    def ask(self, queries: Sequence[str]) -> list[str]:
        with self._connected() as session:
            return self._ask(session, queries)

    def set(self, settings: Sequence[str], read_back: Sequence[str] = ()) -> list[float]:
        """Send settings, raise if the instrument refuses one, and return the read-back."""
        get_error = [self._dialect.get_error] if self._dialect.get_error else []
        with self._connected() as session:
            self._send(session, [self._dialect.clear_errors, *settings])
            replies = self._ask(session, [*read_back, *get_error])
        if get_error and not re.match(r"[+-]?0+\b|no error", error := replies.pop(), re.IGNORECASE):
            raise self.error(f"refused {'; '.join(filter(None, settings))} with {error}")
        return [self.number(reply) for reply in replies]

    @contextmanager
    def heating(self) -> Iterator[None]:
        """Around commands that heat, so that a cut from another thread is not overtaken."""
        with self._cutter.heating(undo=self.cut):
            yield

    def cut(self) -> None:
        """Off goes out on the open socket now, and on a new connection in the background.

        The second is needed because a write to a dead connection looks like any other.
        """
        if self._off:
            self._cutter.fire(first=self._off_on_open_socket)

    def _off_on_open_socket(self) -> None:
        if (session := self._session) and session.is_socket:
            from drivers.scpi.session import LinkError

            with suppress(LinkError):
                for command in self._off:
                    session.write(command)

    def off(self, read_back: Sequence[str]) -> list[float]:
        """Send off and return the read-back. The first try may only reveal a dead connection."""
        try:
            return self._try_off(read_back)
        except InstrumentError:
            self._cutter.wait()  # it may hold the only connection that the instrument takes
            return self._try_off(read_back)

    def _try_off(self, read_back: Sequence[str]) -> list[float]:
        with self._connected(first=self._off) as session:
            self._send(session, self._off)
            replies = self._ask(session, read_back)
        return [self.number(reply) for reply in replies]

    def _off_on_new_connection(self) -> None:
        from drivers.scpi.session import LinkError, Session

        session = self._session
        with suppress(LinkError):
            if session and not session.is_socket:  # a serial port or a bus has no second connection
                for command in self._off:
                    session.write(command)
                return
            session = Session(self._setup.options, self._dialect)
            try:
                self._greet(session, self._off)
            finally:
                session.close()

    @contextmanager
    def _connected(self, first: Sequence[str] = ()) -> Iterator["Session"]:
        from drivers.scpi.session import LinkError, Session

        try:
            if self._session and not self._session.is_quiet():
                self._drop()
            if not self._session:
                self._session = Session(self._setup.options, self._dialect)
                self.identity = self._greet(self._session, first)
                self.connections += 1
            yield self._session
        except BaseException as error:  # also Ctrl-C, which leaves a reply on its way
            self._drop()
            if isinstance(error, LinkError):
                raise self.error(str(error)) from error
            raise

    def _drop(self) -> None:
        session, self._session = self._session, None
        if session:
            session.close()

    def _greet(self, session: "Session", first: Sequence[str]) -> str:
        """Read up to the identity: on a serial line, a late reply outlives the connection."""
        self._send(session, [*self._dialect.opening, *first])
        if not self._dialect.identify:
            return "unidentified instrument"
        session.write(self._dialect.identify)
        for _ in range(_MOST_STALE_LINES):
            line = session.read(self._dialect.identify)
            if line == self.identity or not self.identity:
                return line
        raise self.error(f"no longer identifies itself as {self.identity}")

    def _send(self, session: "Session", settings: Sequence[str]) -> None:
        for setting in filter(None, settings):
            session.write(setting)
            expected = self._dialect.acknowledge
            if expected and (reply := session.read(setting)) != expected:
                raise self.error(f"refused {setting} with {reply!r:.60}")

    def _ask(self, session: "Session", queries: Sequence[str]) -> list[str]:
        if not self._dialect.compound or len(queries) < 2:
            return [self._query(session, query) for query in queries]
        # A colon returns to the root; without it, a header is relative to the one before.
        rest = (query if query[0] in "*:" else f":{query}" for query in queries[1:])
        line = ";".join((queries[0], *rest))
        replies = self._query(session, line).split(";", len(queries) - 1)
        if len(replies) != len(queries):
            raise self.error(f"answered {';'.join(replies)!r:.60} to {line}")
        return replies

    def _query(self, session: "Session", query: str) -> str:
        session.write(query)
        for _ in range(_MOST_STALE_LINES):
            line = session.read(query)
            if line not in ("", self.identity, self._dialect.acknowledge):
                return line
        raise self.error(f"does not answer {query}")
