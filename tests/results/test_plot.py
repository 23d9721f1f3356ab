"""Figure files: what is drawn and listed, read back from the axes and the tables."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from exact_plant import Plant, cooper
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import labctl
from labctl import figures
from labctl.config import Document
from labctl.correlations.catalogue import PUBLISHED
from labctl.plotting import latex
from labctl.plotting.description import presets
from labctl.plotting.paper import Paper, parts_of, preset_parts
from labctl.plotting.series import collect
from labctl.report import listings

SINGLE = {("name",): "single", ("section", "flow_paths"): 1, ("section", "length"): "20 mm"}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """One heat sink with a single outlet, and the same with a split flow."""
    folder = tmp_path_factory.mktemp("plot")
    plans = {"single": (SINGLE, (500, 1600)), "split": ({}, (500, 800))}
    opened = [
        labctl.open_run(
            Plant("split-flow", cooper, changes=changes).write(
                folder / f"{name}.sqlite", [(flux, 293.15, 5) for flux in fluxes], (0.5, 1.0)
            )
        )
        for name, (changes, fluxes) in plans.items()
    ]
    yield opened
    for run in opened:
        run.close()


def make(runs, text):
    parts = parts_of(Document(text, "figures.toml"))
    return Paper(parts, collect(runs), [run.path for run in runs]).make(parts)


def drawn(chart):
    with figures.figure(chart.width, chart.height) as canvas:
        chart.draw(canvas)
    return canvas


def dots(axes):
    scatters = [one for one in axes.collections if type(one).__name__ == "PathCollection"]
    return np.concatenate([np.asarray(one.get_offsets()) for one in scatters])


def legend(canvas):
    return [text.get_text() for text in canvas.legends[0].get_texts()]


def test_any_result_against_any_other_in_the_users_units_and_names(runs):
    (chart,) = make(
        runs,
        'units = "kW/m2"\nnames = { single = "One $outlet" }\n[figure.mine]\n'
        'x = "outlet_quality"\ny = ["heat_flux_W_m2", "T_left5"]\ngroup = "rig"\n'
        'where = "mass_flux = 500 kg/m2s"\nmarks = false',
    ).charts
    canvas, points = drawn(chart), [point for run in runs for point in run.points()[:2]]
    flux, sensor = canvas.axes
    assert dots(flux)[:, 1] == approx([p.result.values["heat_flux_W_m2"] / 1e3 for p in points])
    assert dots(sensor)[:, 1] == approx([p.means["T_left5"] - 273.15 for p in points])
    assert flux.get_ylabel() == r"Footprint heat flux, $q_\mathrm{fp}$ (kW/m²)"
    assert [axes.get_title("left") for axes in canvas.axes] == ["(a)", "(b)"]
    assert legend(canvas) == [r"One \$outlet", "split-flow"]


def test_series_are_told_apart_by_what_differs(runs):
    (chart,) = make(runs[1:], '[figure.a]\nx = "superheat"\ny = "heat_flux"').charts
    assert legend(drawn(chart)) == ["$G$ = 500 kg/m²s", "$G$ = 800 kg/m²s", "CHF"]


def test_the_gain_of_a_split_flow_is_that_of_wojtans_exponents(runs):
    (chart,) = make(runs, '[figure.a]\nx = "mass_flux"\ny = ["gain", "gain_at_equal_flow"]').charts
    same_flux, same_flow = (dots(axes)[:, 1] for axes in drawn(chart).axes)
    # 2^0.96 and 2^0.44 on the wall. The fins pass a little less of the higher flux.
    assert same_flux == approx([94.5 - 3.5] * 2, abs=3.5)
    assert same_flow == approx([35.7 - 1.5] * 2, abs=1.5)


def test_no_panel_has_a_single_dot(runs):
    made = make(
        runs,
        '[figure.a]\nx = "subcooling"\ny = "chf"\n'
        '[figure.b]\nx = "mass_flux"\ny = "chf"\npanels = "rig"\nwhere = "mass_flux < 900 kg/m2s"',
    )
    assert made.omitted == ["The figure a is left out: the rows have only one value of subcooling."]
    assert [axes.get_title("left") for axes in drawn(made.charts[0]).axes] == ["split-flow"]


@pytest.mark.parametrize("span", [1.01, 3, 13, 60, 5000])
@pytest.mark.parametrize("log", ["", 'log = "xy"'])
def test_a_parity_plot_has_several_tick_labels(tmp_path, span, log):
    path = tmp_path / "chf.csv"
    path.write_text(f"fluid,p [bar],chf [W/cm2]\nwater,1,110\nwater,1,{110 * span}\n")
    parts = parts_of(Document(f'[figure.a]\nx="measured"\ny="predicted"\nband="30 %"\n{log}', ""))
    (axes,) = drawn(Paper(parts, [], [path]).make(parts).charts[0]).axes
    low, high = axes.get_xlim()
    assert 3 <= sum(low <= tick <= high for tick in axes.get_xticks()) <= 9


def test_scores_by_geometry_are_those_of_compare(runs):
    (grid,) = make(
        runs, '[table.a]\nmethods = "zhang"\ngroup = ["method", "rig"]\ncolumns = ["count", "mae"]'
    ).grids
    (scored,) = labctl.compare("chf", [r.path for r in runs], methods="zhang", by="rig").methods
    assert grid.lines == [
        ["Zhang et al. (2006)", rig, str(score.points), f"{score.mae_percent:.1f}"]
        for rig, score in (scored.by_group | {"All": scored.overall}).items()
    ]
    assert r"Zhang et al. (2006)~\cite{zhang2006} & single & 2 &" in latex.table(grid)


@pytest.mark.parametrize("name", [name for name in presets() if name != "report"])
def test_each_preset_makes_all_that_these_runs_allow(runs, name):
    parts = preset_parts(name)
    made = Paper(parts, collect(runs), [run.path for run in runs]).make(parts)
    lacking = {"mauro": ["chf-saturation"], "criscuolo": ["nusselt", "flow-maps"]}
    lacking = (lacking | {"lee-mudawar": ["chf-subcooling"]}).get(name, [])
    assert [text.split()[2].removeprefix(f"{name}-") for text in made.omitted] == lacking
    manual = (Path(__file__).parents[2] / "docs/validation.md").read_text(encoding="utf-8")
    for key in (*parts[0].content.figure, *parts[0].content.table):
        assert f"`{key}`" in manual


def test_the_command_writes_figures_tables_and_references(cli, runs):
    Path("paper").mkdir()
    Path("paper/chf.sqlite").write_bytes(runs[1].path.read_bytes())
    Path("paper/mine.toml").write_text('runs = "*.sqlite"\npresets = "mauro"', encoding="utf-8")
    asked = ("plot", "paper/mine.toml", "--only", "scores", "--only", "plot", "--json")
    files = cli(*asked, "--x", "mass_flux", "--y", "wall_chf").json["files"]
    names = {"plot.png", "plot.pdf", "plot.svg", "mauro-scores.tex", "references.bib"}
    assert {Path(file).name for file in files} == names | {"captions.txt"}
    cited = re.findall(r"\\cite\{(\w+)\}", Path("figures/mauro-scores.tex").read_text("utf-8"))
    entries = re.findall(r"@\w+\{(\w+),", Path("figures/references.bib").read_text("utf-8"))
    assert sorted(cited) == entries and len(entries) == 6
    assert "already exists" in cli(*asked, "--x", "mass_flux", "--y", "chf").err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[figure.a]\nx = "superhaet"\ny = "htc"', "line 1, figure.a: there is no column"),
        ('[figure.a]\nx = "rig"\ny = "htc"', "rig is text"),
        ('[figure.a]\nx = "htc"', "figure.a.y: is missing"),
        ('[figure."../a"]\nx = "htc"\ny = "htc"', "cannot name a file"),
        ('[figure.a]\nx = "htc"\ny = "htc"\nwhere = "mass_flux > 4"', "has no unit"),
        ('[figure.a]\nx = "htc"\ny = "htc"\nmethods = "chen"', "means nothing for points"),
        ('[figure.a]\nx = "htc"\ny = "htc"\nwhere = "rig = other"', "no row has rig = other"),
        ('[table.a]\ncolumns = "mae"\noptions = { out = "x.csv" }', "there is no option 'out'"),
        ('[table.a]\ncolumns = "error"\noptions = { keep = 3 }', "keep cannot be 3"),
        ('[table.a]\ncolumns = "htc"\nrows = "designs"\noptions = { width = 4 }', "has no unit"),
        ('[table.a]\ncolumns = "count"', "sums up a group"),
        ('presets = "maro"', "Did you mean 'mauro'"),
        ('units = "furlong/K"', "is not a unit"),
        ('runs = "none*.sqlite"', "no file matches"),
    ],
)
def test_a_mistake_in_a_figure_file_is_explained(cli, runs, text, message):
    Path("mine.toml").write_text(text, encoding="utf-8")
    outcome = cli("plot", "mine.toml", runs[1].path)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert not Path("figures").exists()


def test_a_sweep_gives_every_combination_and_its_plot(cli):
    asked = (
        "predict",
        "chf",
        "--method",
        "wojtan",
        "--fluid",
        "R134a",
        "--pressure",
        "7.701963 bar",
    )
    sweeps = ["mass_flux=500 to 1700 kg/m2s", "diameter=0.5, 1 mm", "length_over_diameter=140"]
    found = cli(*asked, *(f"--sweep={one}" for one in sweeps), "--plot", "a.svg", "--json").json
    first, *_, last = found["rows"]
    assert len(found["rows"]) == 50
    assert (last["swept_mass_flux"], last["swept_diameter"]) == (1700, 1e-3)
    assert first["chf_W_m2"] == approx(135_190, rel=1e-4)
    assert last["chf_W_m2"] == approx(135_190 * 3.4**0.52 * 2**-0.24, rel=1e-4)
    assert "Out of range" in Path("a.svg").read_text(encoding="utf-8")


@given(st.lists(st.sampled_from([*"\\{}$&%#^_~\n\r[]-1a°µ", r"\input", "^^5c"])).map("".join))
def test_no_text_becomes_a_command_in_latex(text):
    ours = re.sub("|".join(map(re.escape, latex._SIGNS.values())), "", latex.text(text))
    assert not re.search(r"[\\{}$&%#^_~\n]", ours)


def test_every_published_method_has_its_references():
    for method in PUBLISHED:
        assert latex.bibliography([method]).count("@") == len(method.cites) > 0


def test_the_remarks_of_a_point_are_in_its_table(campaign):
    with labctl.open_run(campaign.path) as run:
        grid = listings.points_grid(collect([run])[0], Paper([], [], []).display)
    assert grid.lines[2][-1].startswith("EXCLUDED: a leak")
    assert "not steady" in grid.lines[1][-1]
    assert r"\$x\textasciicircum{}\{\$ \textless{}b" in latex.table(grid)


def test_logs_of_one_plateau_each_make_one_curve(cli):
    Path("rig.toml").write_text(
        'name = "pool"\nfluid = "water"\n[section]\nkind = "pool"\nfootprint = "1 cm2"\n'
        "[channels]\n"
        'Tw = { role = "wall" }\nP = { role = "power" }\nat = { role = "pressure" }\n',
        encoding="utf-8",
    )
    for name, row in {"a": "50,118,1", "b": "10,110,1", "c": "30,115,1.01"}.items():
        Path(f"{name}.csv").write_text(f"P [W],Tw [C],at [bar]\n{row}\n", encoding="utf-8")
        assert cli("reduce", f"{name}.csv", "--rig=rig.toml", f"--out={name}.sqlite").status == 0
    opened = [labctl.open_run(f"{name}.sqlite") for name in "abc"]
    (series,) = collect(opened)
    assert [point.note for point in series.points] == ["b.sqlite", "c.sqlite", "a.sqlite"]
    assert series.label == "1 bar"
    for run in opened:
        run.close()
    scores = cli("compare", "htc", "a.sqlite", "b.sqlite", "--json").json["methods"]
    assert {one["method"] for one in scores} == {"cooper", "rohsenow", "gorenflo"}


def test_a_workbook_starts_with_a_sheet_in_the_units_that_the_rig_is_written_in(cli, tmp_path):
    changes = {("conditions", "saturation_temperature"): None}
    changes |= {("conditions", "outlet_pressure"): "570 kPa", ("limits", "pressure"): "1500 kPa"}
    path = Plant("split-flow", cooper, changes=changes).write(
        tmp_path / "run.sqlite", [(500, 293.15, 5)], (1.0,)
    )
    assert cli("export", path, "--out", "run.xlsx", "--units", "kW/m2").status == 0
    headings, point, chf = openpyxl.load_workbook("run.xlsx").worksheets[0].values
    point, chf = (dict(zip(headings, row, strict=True)) for row in (point, chf))
    with labctl.open_run(path) as run:
        flux = run.curves()[0].chf.value / 1e3
    assert point["Pressure (kPa)"] == approx(571.7, abs=0.1)
    assert point["Saturation temperature (°C)"] == 20
    assert chf["Footprint heat flux (kW/m²)"] == round(flux, 1)
    assert chf["Remarks"] == "SIMULATED; CHF, by an excursion"
