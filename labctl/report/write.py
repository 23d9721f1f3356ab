"""Draw the figures, lay out the page, and write both."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib import resources
from pathlib import Path

from labctl.errors import InputError
from labctl.export.drafts import new_files
from labctl.plotting.chart import Chart
from labctl.plotting.paper import Made, Paper, Part, preset_parts
from labctl.plotting.series import Series, collect
from labctl.plotting.writing import Progress, render
from labctl.records import assumptions
from labctl.repeats import repeatability
from labctl.report import listings, markup, traces
from labctl.report.budget import budget_charts
from labctl.report.markup import Html, tag
from labctl.report.methods import methods_paragraph
from labctl.runfile import Run
from labctl.runfile.notebook import Notebook, notes
from labctl.runfile.writer import refuse_existing

# The page runs no script and fetches nothing, whatever text a run file holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_OF_METHODS = ("parity", "scores")


def write_report(
    runs: Sequence[Run],
    page: Path,
    progress: Progress = None,
    more: Sequence[Part] = (),
    units: Sequence[str] = (),
) -> list[Path]:
    """Write `page`, and the folders NAME-figures and NAME-tables beside it. Returns the files.

    `more` describes further figures and tables.
    """
    refuse_existing(page)
    report = _Report(list(runs), more, units)
    drawn = report.everything.figure_files(page.with_name(f"{page.stem}-figures"))
    texts = report.everything.table_files(page.with_name(f"{page.stem}-tables"))
    with new_files(files := [page, *drawn.values(), *texts]) as drafts:
        pictures = render(
            report.everything, {key: drafts[at] for key, at in drawn.items()}, progress
        )
        shown = {
            one.name: markup.figure(one, pictures[one.name]) for one in report.everything.charts
        }
        for path, text in (texts | {page: report.page(shown)}).items():
            drafts[path].write_text(text, encoding="utf-8")
    return files


class _Report:
    def __init__(self, runs: list[Run], more: Sequence[Part], units: Sequence[str]) -> None:
        self.runs, self.series = runs, collect(runs)
        paper = Paper(more, self.series, [run.path for run in runs], units)
        # What was asked for comes first, so that a mistake in it is found at once.
        self.asked, self.usual = paper.make(more), paper.make(preset_parts("report"))
        self.omitted = [*self.asked.omitted, *self.usual.omitted]
        self.budgets = list(budget_charts(self.series, self.omitted))
        self.course = [*traces.history_charts(runs), *traces.trip_charts(self.series)]
        self.curves = listings.curves_grid(self.series, paper.display)
        self.points = [
            listings.points_grid(one, paper.display) for one in self.series if one.points
        ]
        charts = [*self.usual.charts, *self.budgets, *self.course, *self.asked.charts]
        grids = [self.curves, *self.points, *self.usual.grids, *self.asked.grids]
        for sort in (charts, grids):
            for name in (
                name for name, count in Counter(x.name for x in sort).items() if count > 1
            ):
                cause = f"the report has a figure or a table '{name}' of its own"
                raise InputError(cause, remedy="Give yours another name.")
        self.everything = Made(charts, grids, [*self.usual.methods, *self.asked.methods])

    def page(self, shown: dict[str, Html]) -> str:
        rigs = dict.fromkeys(f"{run.rig.fluid} in {run.rig.name}" for run in self.runs)
        title = "; ".join(rigs)
        sections = {name: parts for name, parts in self._sections(shown).items() if parts}
        style = resources.files("labctl.report").joinpath("page.css").read_text(encoding="utf-8")
        head = tag(
            "head",
            tag("meta", charset="utf-8"),
            tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
            tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
            tag("title", title),
            tag("style", Html(style)),
        )
        started = (
            f"{run.path.name}, {run.meta['started'][:16].replace('T', ' ')}" for run in self.runs
        )
        body = tag(
            "body",
            tag("h1", title),
            tag("p", "; ".join(started), class_="quiet"),
            *(tag("p", text) for text in self._entries()),
            *(tag("p", text, class_="quiet") for text in self._commissioning()),
            *(tag("p", text, class_="warning") for text in self._warnings()),
            tag("nav", *(tag("a", name, href=f"#{name.split()[0]}") for name in sections)),
            *(
                tag("section", tag("h2", name), *parts, id=name.split()[0])
                for name, parts in sections.items()
            ),
        )
        return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"

    def _entries(self) -> Iterator[str]:
        for run in self.runs:
            if words := str(Notebook.of(run.meta)):
                yield f"{run.path.name}: {words}" if len(self.runs) > 1 else words

    def _commissioning(self) -> Iterator[str]:
        """As it stood when each run began."""
        for run in self.runs:
            if words := run.meta.get("commissioning"):
                yield f"{run.path.name}: {words}" if len(self.runs) > 1 else str(words)

    def _warnings(self) -> Iterator[str]:
        if simulated := [run.path.name for run in self.runs if run.simulated]:
            yield f"Simulated, not measured: {', '.join(simulated)}."
        for run in self.runs:
            lasting = (event.message for event in run.events() if event.data.get("lasting"))
            for message in dict.fromkeys(lasting):
                yield f"{run.path.name}: {message}" if len(self.runs) > 1 else message
        for series in self.series:
            if series.curve.off_confirmed is False:
                yield f"{series.name}: the heater was not confirmed off."
            if series.curve.stop_reason == "fault":
                yield f"{series.name} ended in a fault: {series.curve.detail}"

    def _sections(self, shown: dict[str, Html]) -> dict[str, list[Html]]:
        def gallery(charts: list[Chart]) -> list[Html]:
            return (
                [tag("div", *(shown[one.name] for one in charts), class_="gallery")]
                if charts
                else []
            )

        def both(made: Made, wanted: Callable[[str], bool]) -> list[Html]:
            listed = (markup.listing(one) for one in made.grids if wanted(one.name))
            return [*gallery([one for one in made.charts if wanted(one.name)]), *listed]

        def quiet(texts: Iterable[str]) -> list[Html]:
            return [tag("p", text, class_="quiet") for text in texts]

        points = [point for series in self.series for point in series.kept]
        compared = both(self.usual, lambda name: name.startswith(_OF_METHODS))
        return {
            "Results": [
                markup.listing(self.curves),
                *(tag("p", str(one)) for run in self.runs for one in repeatability(run.curves())),
                *both(self.usual, lambda name: not name.startswith((*_OF_METHODS, "numbers"))),
            ],
            "Your figures": both(self.asked, bool),
            "Notes": [
                tag("p", f"{run.path.name}: {note}" if len(self.runs) > 1 else note)
                for run in self.runs
                for note in notes(run)
            ],
            "Methods": self._each_run(
                lambda run: [tag("p", methods_paragraph(run, self._of(run)))], self._described()
            ),
            "Points": [
                *map(markup.listing, self.points),
                *both(self.usual, lambda x: x == "numbers"),
            ],
            "Uncertainty": [
                *gallery(self.budgets),
                *quiet(f"{text[0].upper()}{text[1:]}." for text in assumptions(points)),
            ],
            "Correlations": compared and [*compared, *quiet(self.usual.notes)],
            "Course of the run": gallery(self.course),
            "Events": self._each_run(listings.events_tables),
            "Provenance": self._each_run(listings.provenance_tables),
            "Not drawn": quiet(self.omitted),
        }

    def _of(self, run: Run) -> list[Series]:
        return [series for series in self.series if series.run is run]

    def _described(self) -> list[Run]:
        """Of the runs that were joined into one curve, the first speaks for all."""
        return [run for run in self.runs if self._of(run) or not run.points()]

    def _each_run(self, parts: Callable[[Run], list[Html]], only: Sequence[Run] = ()) -> list[Html]:
        if len(self.runs) == 1:
            return parts(self.runs[0])
        return [
            part for run in only or self.runs for part in (tag("h3", run.path.name), *parts(run))
        ]
