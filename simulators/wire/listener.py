"""A TCP port on loopback that can be limited, dropped and refused, like an instrument's."""

import select
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

HOST = "127.0.0.1"
LATENESS = 0.3
"""Seconds after the driver's timeout at which a late reply comes."""
_POLL = 0.02


class Listener:
    """Runs `converse` on a thread for each connection, and closes any beyond `most`."""

    def __init__(
        self,
        converse: Callable[[socket.socket], None],
        most: int,
        refusing: Callable[[], bool] = lambda: False,
    ) -> None:
        self._converse, self._most, self._refusing = converse, most, refusing
        self._clients: set[socket.socket] = set()
        self._stopped = threading.Event()
        self._socket = _bound(0)
        self._socket.listen()
        self.port: int = self._socket.getsockname()[1]
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def drop_clients(self) -> None:
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _serve(self) -> None:
        while not self._stopped.is_set():
            if self._refusing():
                self._refuse()
            elif select.select([self._socket], [], [], _POLL)[0]:
                with suppress(OSError):
                    self._admit(self._socket.accept()[0])
        self._socket.close()
        self.drop_clients()

    def _refuse(self) -> None:
        self._socket.close()
        self._socket = _bound(self.port)  # not listening, but no one else can take the port
        self.drop_clients()
        while self._refusing() and not self._stopped.wait(_POLL):
            pass
        self._socket.listen()

    def _admit(self, client: socket.socket) -> None:
        if len(self._clients) >= self._most:
            self._stopped.wait(_POLL)  # for a client that has just left to be noticed
        if len(self._clients) >= self._most:
            client.close()
            return
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients.add(client)
        threading.Thread(target=self._attend, args=(client,), daemon=True).start()

    def _attend(self, client: socket.socket) -> None:
        try:
            with client, suppress(OSError):
                self._converse(client)
        finally:
            self._clients.discard(client)


def _bound(port: int) -> socket.socket:
    bound = socket.socket()
    bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    bound.bind((HOST, port))
    return bound
