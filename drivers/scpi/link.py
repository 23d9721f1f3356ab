"""A conversation with a text instrument, which survives late replies and lost connections."""

import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from drivers.cutter import Cutter
from drivers.scpi.dialect import Dialect, Query, query
from drivers.scpi.numbers import filled
from labctl import tracing
from labctl.errors import InstrumentError
from labctl.instruments import Setup

if TYPE_CHECKING:
    from drivers.scpi.session import Session

_MOST_STALE_LINES = 20
_NO_ERROR = re.compile(r"[+-]?0+\b|no error", re.IGNORECASE)


class _CrossedError(InstrumentError):
    """A call gave up for a cut. The connection is sound."""


class Link:
    """Sends one command at a time, so that off never waits behind more than one.

    Threads take turns on the connection, and whichever has the turn first sends an off that is due.
    After any failure the connection is dropped, and the next call makes a new one.
    """

    def __init__(
        self, setup: Setup, dialect: Dialect, off: Sequence[str], read_back: Sequence[Query]
    ) -> None:
        """`read_back` shows whether `off` has acted."""
        self._setup, self._dialect, self._off, self._read_back = setup, dialect, off, read_back
        self._session: Session | None = None
        self._turn = threading.RLock()
        self._off_is_due = threading.Event()
        patience = 2 * setup.options.timeout
        self._in_turn = Cutter(self._off_in_turn, patience)
        self._aside = Cutter(self._off_on_new_connection, patience)
        self._began_at: int | None = None
        self.identity = ""
        self.connections = self.cuts = self.settings = 0
        """How many of each there have been."""

    def error(self, cause: str, sort: type[InstrumentError] = InstrumentError) -> InstrumentError:
        tracing.failed(self._setup.name, cause)
        return sort(f"{self._setup.name} at {self._setup.options.address}: {cause}")

    def preload(self) -> None:
        from drivers.scpi import ports, session  # noqa: F401

        with suppress(ports.LinkError):  # `open` says what is missing
            ports.manager(self._setup.options.visa_library)

    def open(self) -> str:
        with self._connected():
            is_bare = self._dialect.identify.reply  # then it is a mere number or letter
            profile = getattr(self._setup.options, "profile", "") if is_bare else ""
            return f"{profile} {self.identity}".strip()

    def close(self) -> None:
        self._in_turn.wait()
        self._aside.wait()
        self._drop()

    @property
    def is_open(self) -> bool:
        return self._session is not None

    @property
    def command_time(self) -> float:
        return session.command_time if (session := self._session) else 0.0

    def filled(self, template: str, value: float) -> str:
        try:
            return filled(template, value)
        except ValueError:
            raise self.error(f"{value:g} does not fit into the command {template}") from None

    def ask(self, asked: Query, extra: float = 0.0) -> str:
        """`extra` is the time that this query takes beyond an ordinary one."""
        with self._connected() as session:
            return self._query(session, asked, extra)

    def values(self, queries: Sequence[Query]) -> list[float]:
        """Queries that differ only in how their reply is read are sent once."""
        distinct = {one.send: one for one in queries}
        replies = {send: self.ask(one) for send, one in distinct.items()}
        return [self.value(one, replies[one.send]) for one in queries]

    def value(self, asked: Query, reply: str) -> float:
        try:
            return asked.value(reply)
        except ValueError:
            raise self.garbled(
                f"answered {reply!r:.60} to {asked.send} where a number was due"
            ) from None

    def garbled(self, cause: str) -> InstrumentError:
        """The error for a reply that may belong to another query."""
        with self._turn:
            self._drop()
        return self.error(cause)

    def send(self, settings: Sequence[str]) -> None:
        """For settings that the caller reads back."""
        for setting in filter(None, settings):
            with self._connected() as session:
                self.settings += 1
                self._tell(session, setting)

    def set(self, settings: Sequence[str]) -> None:
        """Send settings, and raise if the instrument reports that it refused one."""
        if settings := list(filter(None, settings)):
            self.send([self._dialect.clear_errors, *settings])
            if refusal := self.refusal():
                raise self.error(f"refused {'; '.join(settings)} with {refusal}")

    def confirm(self, states: Mapping[str, Query]) -> None:
        for name, asked in states.items():
            if not asked.fits(reply := self.ask(asked)):
                raise self.error(
                    f"must be set to {name}, but answered {reply!r:.60} to {asked.send}"
                )

    def refusal(self) -> str:
        """Empty the error queue, and return its newest entry."""
        newest = ""
        for _ in range(_MOST_STALE_LINES if self._dialect.get_error else 0):
            if _NO_ERROR.match(entry := self.ask(query(self._dialect.get_error))):
                break
            newest = entry
        return newest

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Around a call that gives up before its next command once a cut has crossed it."""
        outer = self._began_at
        self._began_at = self.cuts if outer is None else outer
        try:
            yield
        finally:
            self._began_at = outer

    @contextmanager
    def heating(self) -> Iterator[None]:
        """Around commands that heat: an earlier cut cannot undo them, nor they a later one."""
        with (
            self.interruptible(),
            self._in_turn.heating(self.cut),
            self._aside.heating(lambda: None),
        ):
            yield

    def cut(self) -> None:
        """Off goes out on the open connection, and on a network also on a new one.

        The second is needed because a write to a dead connection looks like any other.
        """
        if not self._off:
            return
        self.cuts += 1
        if not self._off_at_once():
            self._off_is_due.set()
            self._in_turn.fire()
        if self._setup.options.is_network:
            self._aside.fire()

    def off(self) -> list[float]:
        """Send off and return the read-back. The first try may only reveal a dead connection."""
        try:
            return self._try_off()
        except InstrumentError:
            self._aside.wait()  # it may hold the only connection that the instrument takes
            return self._try_off()

    def _try_off(self) -> list[float]:
        self._off_is_due.set()
        return self.values(self._read_back)

    def _off_at_once(self) -> bool:
        if (session := self._session) and session.takes_interruptions:
            from drivers.scpi.ports import LinkError

            with suppress(LinkError):
                for command in self._off:
                    session.write(command, setting=True)
                return True
        return False

    def _off_in_turn(self) -> None:
        with self._turn:
            if self._off_is_due.is_set():
                with self._connected():
                    pass

    def _off_on_new_connection(self) -> None:
        from drivers.scpi.ports import LinkError
        from drivers.scpi.session import Session

        with suppress(LinkError):
            session = Session(self._setup.name, self._setup.options, self._dialect)
            try:
                self._insist(session, [*self._dialect.opening, *self._off])
                # Until off has acted, a later command that heats must wait.
                session.wait_until_ready()
                session.write(self._read_back[0].send, setting=False)
                session.read(self._read_back[0].send, self._read_back[0])
            finally:
                session.close()

    @contextmanager
    def _connected(self) -> Iterator["Session"]:
        from drivers.scpi.ports import LinkError

        with self._turn:
            try:
                if self._session:
                    self._session.wait_until_ready(hurry=self._off_is_due)
                    if not self._session.is_quiet():
                        self._drop()
                session = self._session or self._connect()
                self._send_off_if_due(session)
                yield session
            except _CrossedError:
                raise
            except BaseException as error:  # also Ctrl-C, which leaves a reply on its way
                self._drop()
                if isinstance(error, LinkError):
                    raise self.error(str(error)) from error
                raise

    def _connect(self) -> "Session":
        from drivers.scpi.session import Session

        session = Session(self._setup.name, self._setup.options, self._dialect)
        try:
            self._insist(session, self._dialect.opening)
            self._send_off_if_due(session)
            self.identity = self._identify(session)
        except BaseException:
            session.close()
            raise
        self._session = session
        self.connections += 1
        return session

    def _drop(self) -> None:
        session, self._session = self._session, None
        if session:
            session.close()

    def _send_off_if_due(self, session: "Session") -> None:
        if self._off_is_due.is_set():
            self._off_is_due.clear()
            self._insist(session, self._off)
            session.wait_until_ready()

    def _identify(self, session: "Session") -> str:
        """Read up to the identity: on a serial line, a late reply outlives the connection."""
        if not (identify := self._dialect.identify):
            return "unidentified instrument"
        session.wait_until_ready()
        session.write(identify.send, setting=False)
        for _ in range(_MOST_STALE_LINES):
            line = session.read(identify.send, identify)
            is_answer = identify.fits(line) and line != self._dialect.acknowledge
            if is_answer and self.identity in ("", identify.part(line)):
                self._expect_trailer(session, identify.send)
                return identify.part(line)
        raise self.error(f"does not identify itself{self.identity and f' as {self.identity}'}")

    def _give_up_if_crossed(self) -> None:
        if self._began_at not in (None, self.cuts):
            raise self.error("gave up a call, since the heater was cut", _CrossedError)

    def _insist(self, session: "Session", settings: Sequence[str]) -> None:
        """Settings that no cut may stop."""
        for setting in filter(None, settings):
            session.wait_until_ready()
            session.write(setting, setting=True)
            self._expect_acknowledgement(session, setting)

    def _tell(self, session: "Session", setting: str) -> None:
        session.write(setting, setting=True, check=self._give_up_if_crossed)
        self._expect_acknowledgement(session, setting)

    def _expect_acknowledgement(self, session: "Session", setting: str) -> None:
        dialect = self._dialect
        if dialect.acknowledges and not dialect.is_acknowledgement(reply := session.read(setting)):
            raise self.error(f"refused {setting} with {reply!r:.60}")

    def _expect_trailer(self, session: "Session", asked: str) -> None:
        if self._dialect.acknowledges_queries:
            self._expect_acknowledgement(session, asked)

    def _query(self, session: "Session", asked: Query, extra: float) -> str:
        session.write(asked.send, setting=False, check=self._give_up_if_crossed)
        for _ in range(_MOST_STALE_LINES):
            line = session.read(asked.send, asked, extra)
            is_stale = line in ("", self.identity, self._dialect.acknowledge)
            if not is_stale or (asked.reply and asked.fits(line)):
                self._expect_trailer(session, asked.send)
                return line
        raise self.error(f"does not answer {asked.send}")
