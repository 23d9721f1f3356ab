import json
import os
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from multiprocessing import connection

import numpy as np
import pytest

from labctl.errors import InputError
from labctl.link import Client, NoAnswer, NoLiveRun, Server, live_runs
from labctl.status import Margin, Settling, Status

STATUS = Status(
    "settling",
    12.5,
    simulated=True,
    values={"T_wärme": np.float32(350.5), "p_in": None},
    margins=[Margin("slope", True, 0.25, "4 W/cm²K")],
    settling=Settling(None, 0.05, "T_wärme", 0.5, None),
)
SERVE = """
import sys
from labctl.link import Server
from labctl.status import Status
with Server(sys.argv[1], lambda: Status("paused", 1.0, False), print):
    print(flush=True)
    sys.stdin.read()
"""


@contextmanager
def served(run_file):
    with subprocess.Popen(
        [sys.executable, "-c", SERVE, run_file], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        try:
            process.stdout.readline()
            yield process
        finally:
            process.kill()


def test_status_and_requests_cross_for_any_spelling_of_a_long_path(tmp_path, monkeypatch):
    folder = tmp_path / ("Séries d'été " * 9).strip()
    folder.mkdir()
    monkeypatch.chdir(folder)
    asked = []
    with Server(folder / "run 1.db", lambda: STATUS, lambda *request: asked.append(request)):
        client = Client("./run 1.db")
        assert client.status() == STATUS
        client.request("note", text="Δp ↑", point=3)
        assert folder / "run 1.db" in live_runs()
    assert asked == [("note", {"text": "Δp ↑", "point": 3})]
    assert folder / "run 1.db" not in live_runs()
    with pytest.raises(NoLiveRun):
        client.status()


def test_refusals_and_mistakes_come_back_and_the_run_goes_on(tmp_path):
    def handle(action, arguments):
        raise InputError(f"{arguments['value']} W is too much", remedy="Lower it.")

    with Server(tmp_path / "a", lambda: STATUS, handle):
        client = Client(tmp_path / "a")
        with pytest.raises(InputError, match=r"900 W is too much\. Lower it"):
            client.request("set_power", value=900)
        with pytest.raises(InputError, match="KeyError"):
            client.request("set_power")
        with pytest.raises(InputError, match="no request 'boil'"):
            client.request("boil")
        assert client.status().t == 12.5


def test_a_silent_client_delays_nobody_and_one_without_the_secret_is_ignored(tmp_path):
    asked = []
    with Server(tmp_path / "a", lambda: STATUS, lambda *request: asked.append(request)) as server:
        address = server._door.address
        with closing(connection.Client(address)):
            for message in (json.dumps(["guess", "stop", {}]).encode(), b"\xff", b"3"):
                with closing(connection.Client(address)) as stranger:
                    stranger.send_bytes(message)
                    with pytest.raises(EOFError):
                        stranger.recv_bytes()
            Client(tmp_path / "a").request("pause")
    assert asked == [("pause", {})]


@pytest.mark.skipif(os.name == "nt", reason="needs SIGSTOP")
def test_a_frozen_run_times_out_even_with_its_queue_full_and_a_killed_one_is_gone(tmp_path):
    with served(tmp_path / "a") as process:
        assert Client(tmp_path / "a", timeout=30).status().state == "paused"
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        for _ in range(80):
            with pytest.raises(NoAnswer):
                Client(tmp_path / "a", timeout=0.002).status()
        assert tmp_path / "a" in live_runs()
    assert tmp_path / "a" not in live_runs()
    with pytest.raises(NoLiveRun, match="no run is writing"):
        Client(tmp_path / "a").status()
