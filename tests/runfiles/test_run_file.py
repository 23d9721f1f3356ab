import sqlite3
from contextlib import closing

import pandas
import pytest

from labctl.config import Document, load_experiment, rig_from
from labctl.errors import InputError
from labctl.fluids import get_fluid
from labctl.records import Point, Result
from labctl.reduction.revision import Reduced, store
from labctl.runfile import RunWriter, open_run

AWKWARD = 'a"; drop table samples; --'


@pytest.fixture
def writer(tmp_path):
    experiment = load_experiment("boiling-curve", "chip-heater-c")
    text = experiment.rig_document.text.replace("channels.T_ambient", f"channels.'{AWKWARD}'")
    rig = rig_from(Document(text, "rig"))
    with RunWriter.create(tmp_path / "run #1 é.sqlite", rig, text) as writer:
        width = len(rig.channels)
        writer.add_rows(
            [[t / 10, *[t] * width] for t in range(100)],
            [[t / 10, 0.012, 0.012] for t in range(100)],
        )
        writer.commit()
        yield writer


def test_pandas_alone_reads_the_samples_during_the_run(writer):
    with closing(sqlite3.connect(writer.path)) as database:
        frame = pandas.read_sql("SELECT * FROM samples", database)
        assert database.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    assert frame.columns[0] == "t"
    assert list(frame[AWKWARD]) == list(range(100))


def test_a_span_of_samples_and_their_readings(writer):
    with open_run(writer.path) as run:
        assert list(run.samples(["T_heater"], 1.0, 1.25)["T_heater"]) == [10, 11, 12]
        assert list(run.samples(["p_in"], 9.85, raw=True)["p_in"]) == [0.012]


def test_a_new_reduction_keeps_the_earlier_one(writer):
    writer.add_point(Point(1, 1, 0, 1, True, {}))
    writer.set_result(1, Result({"wall_C": 40.0}))
    with open_run(writer.path) as run:
        writer.add_revision(run.experiment.rig_document.text, "a better calibration")
    writer.set_result(1, Result({"wall_C": 41.0}))
    writer.commit()
    for revision, wall in ((1, 40), (2, 41), (None, 41)):
        with open_run(writer.path, revision) as run:
            assert run.points()[0].result.values == {"wall_C": wall}


def test_reading_a_finished_run_changes_nothing_and_leaves_nothing(tmp_path):
    experiment = load_experiment("boiling-curve", "chip-heater-c")
    with RunWriter.create(path := tmp_path / "run.sqlite", experiment.rig, "") as writer:
        writer.add_point(Point(1, 1, 0, 1, True, {}))
    before = path.read_bytes()
    with open_run(path) as run:
        assert len(run.points()) == 1
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_an_existing_file_is_never_overwritten(tmp_path):
    (path := tmp_path / "notes.txt").write_text("mine")
    experiment = load_experiment("boiling-curve", "chip-heater-c")
    with pytest.raises(InputError, match="never overwrites"):
        RunWriter.create(path, experiment.rig, "")
    with pytest.raises(InputError, match="cannot be opened as a run file"):
        open_run(path)
    assert path.read_text() == "mine"


@pytest.mark.parametrize("name", ["fluid.xlsx", "fluid.csv"])
def test_the_fluid_table_is_kept_whatever_its_format(tmp_path, name):
    frame = pandas.DataFrame({"T [℃]": [20, 60], "liquid_viscosity [mPa s]": [1.234, 0.44]})
    if (path := tmp_path / name).suffix == ".xlsx":
        frame.to_excel(path, index=False)
    else:
        frame.to_csv(path, index=False, encoding="cp932")
    text = f'fluid_table = "{name}"\n' + Document.find("chip-heater-c", "rig").text
    rig = rig_from(Document(text, "rig", tmp_path))
    RunWriter.create(tmp_path / "run.sqlite", rig, text).close()
    path.unlink()
    with open_run(tmp_path / "run.sqlite") as run:
        fluid = get_fluid("R134a", run.rig.fluid_table)
    assert fluid.liquid(8e5, 293.15).viscosity == pytest.approx(1.234e-3)


def test_each_revision_keeps_its_own_fluid_table(tmp_path):
    table, path = tmp_path / "fluid.csv", tmp_path / "run.sqlite"
    text = 'fluid_table = "fluid.csv"\n' + Document.find("chip-heater-c", "rig").text
    rig = rig_from(Document(text, "rig", tmp_path))
    contents = [f"T [K],liquid_viscosity [Pa s]\n290,{one}\n330,0.0001\n" for one in (2e-4, 3e-4)]
    table.write_text(contents[0], encoding="utf-8")
    RunWriter.create(path, rig, text).close()
    table.write_text(contents[1], encoding="utf-8")
    store(path, Reduced([], []), rig, text, "a better table")
    for revision, viscosity in ((1, "0.0002"), (2, "0.0003")):
        with open_run(path, revision) as run:
            assert viscosity in run.rig.fluid_table.read_text(encoding="utf-8")
