"""A run through the real drivers on simulated instruments is marked in all that is made of it."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from labctl.runfile import open_run
from labctl.served import HEADING, is_served
from labctl.tables import read_table

SAYS_SO, DOES_NOT = "Agilent Technologies,N5770A,SIMULATED,A.05.05", "Agilent,N5770A,US123,A"
SERVED = HEADING + '# instruments\naddress = "socket://127.0.0.1:4001"\n'


@pytest.mark.parametrize(("identity", "is_marked"), [(SAYS_SO, True), (DOES_NOT, False)])
def test_every_output_says_whether_the_data_are_simulated(cli, campaign, identity, is_marked):
    shutil.copy(campaign.path, "served.sqlite")
    with closing(sqlite3.connect("served.sqlite")) as database, database:
        facts = [("simulated", "false"), ("instruments", json.dumps({"supply": identity}))]
        database.executemany("REPLACE INTO meta VALUES (?, ?)", facts)
    with open_run("served.sqlite") as run:
        assert (run.simulated, run.is_rehearsal) == (is_marked, False)
    assert cli("plot", "served.sqlite", "--x", "superheat", "--y", "heat_flux").status == 0
    assert ("SIMULATED" in Path("figures/plot.svg").read_text("utf-8")) == is_marked
    assert cli("export", "served.sqlite", "--out", "out.csv").status == 0
    points = read_table("out.csv")
    assert points.simulated == is_marked and set(points.numbers("simulated")) == {is_marked}
    assert cli("reduce", "served.sqlite", "--json").json["simulated"] == is_marked


def test_instruments_that_cannot_say_so_are_known_by_the_rig_file():
    assert is_served(SERVED, [DOES_NOT])
    assert is_served(SERVED.replace("socket://127.0.0.1:4001", "/dev/pts/3"))
    assert not is_served(SERVED.replace("socket://127.0.0.1:4001", "COM3"), [DOES_NOT])
    assert not is_served(SERVED.removeprefix(HEADING), [DOES_NOT])
