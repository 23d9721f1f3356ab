"""The one run that the window is attached to: start it, attach to it, stop it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from gui.live import emergency
from gui.live.background import explain, in_thread
from gui.live.feed import Feed, Sight
from gui.live.launch import Launch, Order
from gui.pages import RigText
from labctl.config import Document
from labctl.errors import InputError
from labctl.executables import without_executables


class Station(QObject):
    attached = Signal()
    failed = Signal(str, str)
    """A title and the reason."""

    def __init__(self, owner: QObject) -> None:
        super().__init__(owner)
        self.feed: Feed | None = None
        self.launch: Launch | None = None
        """The run that this window started, for as long as its process lasts."""
        self.opening: Path | None = None
        self._called_off = False
        self._let_go: list[Launch] = []

    @property
    def starting(self) -> bool:
        """Whether a run has been launched that cannot be shown yet."""
        shown = self.feed.path if self.feed else None
        return self.launch is not None and self.launch.order.run_file != shown

    @property
    def going(self) -> bool:
        """A run of this window's own counts for as long as its process holds the rig."""
        return bool(self.launch or (self.feed and self.feed.sight().going))

    def start(self, order: Order) -> None:
        order = replace(order, run_file=order.run_file.resolve())
        try:
            self.launch, self._called_off = Launch(order), False
        except InputError as error:
            self.failed.emit("The run did not start", str(error))
            return
        self._detach()

    def attach(self, path: Path) -> None:
        """A run that this window started goes on by itself, if another is shown."""
        if self.launch and self.launch.order.run_file != path:
            self._let_go.append(self.launch)
            self.launch = None
        self.opening = path
        in_thread(self, lambda: Feed(path), self._take, self._refuse)

    def look(self) -> Sight | None:
        """To be called several times a second."""
        self._let_go = [one for one in self._let_go if one.process.poll() is None]
        if launch := self.launch:
            ended, path = launch.process.poll() is not None, launch.order.run_file
            unseen = self.starting and not self.opening
            if unseen and (path.exists() if ended else launch.has_begun()):
                launch.tidy()
                self.attach(path)
            if ended:
                self.launch = None
                launch.tidy()
                if unseen and launch.was_refused() and not self._called_off:
                    self.failed.emit("The run did not start", launch.complaint())
        return self.feed.sight() if self.feed else None

    def stop(
        self,
        idle_rig: RigText,
        then: Callable[[emergency.StopResult], object],
        *,
        everywhere: bool = True,
    ) -> None:
        """The emergency stop. With no run here that could be heating, `idle_rig` is put off too."""
        run_file, ask, rig_text = self._target(idle_rig)
        if not ask and self.launch and self.starting:
            self._called_off = True
            self.launch.process.terminate()
        in_thread(
            self,
            lambda: emergency.stop(run_file, rig_text, ask=ask, everywhere=everywhere),
            then,
            lambda error: then(emergency.StopResult(False, explain(error))),
        )

    def leave(self) -> None:
        self.opening = None
        self._detach()

    def _target(self, idle_rig: RigText) -> tuple[Path | None, bool, RigText]:
        """This window's run, whether it can be asked, and how to get its rig's text if real."""
        if self.launch and self.starting:
            order, ask = self.launch.order, bool(self.opening)
            if order.resume:
                return order.run_file, ask, partial(emergency.stored_rig, order.run_file)
            return order.run_file, ask, partial(_ordered_rig, order)
        if path := self.opening:
            return path, True, partial(emergency.stored_rig, path)
        if feed := self.feed:
            sight, stored = feed.sight(), feed.experiment.rig_document
            known_off = any(curve.off_confirmed for curve in sight.record.curves[-1:])
            real = feed.controlled and not feed.is_rehearsal
            if sight.going or sight.link == "waiting":
                return feed.path, True, lambda: without_executables(stored).text if real else None
            if real and (sight.status or not known_off):
                return feed.path, False, lambda: without_executables(stored).text
        return None, False, idle_rig

    def _take(self, feed: Feed) -> None:
        if feed.path != self.opening:
            feed.close()
            return
        self._detach()
        self.feed, self.opening = feed, None
        self.attached.emit()

    def _refuse(self, error: Exception) -> None:
        self.opening = self.launch = None
        self.failed.emit("The run cannot be shown", explain(error))

    def _detach(self) -> None:
        if self.feed:
            self.feed.close()
        self.feed = None


def _ordered_rig(order: Order) -> str | None:
    return None if order.simulate else Document.find(order.rig, "rig").text
