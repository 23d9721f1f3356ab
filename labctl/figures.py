"""One style and one way of saving for every matplotlib figure.

pyplot is not used, so nothing here opens a window or keeps a figure alive.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Widths in mm that most heat transfer journals ask for.
SINGLE_COLUMN = 90.0
DOUBLE_COLUMN = 190.0
# Okabe and Ito's colours without their yellow. Markers differ too, for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<")
GREY = "#666666"
FORMATS = ("png", "pdf", "svg")

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "errorbar.capsize": 1.5,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "savefig.dpi": 300,
    # Text stays editable, in the font types that publishers accept.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}


@contextmanager
def figure(width: float = SINGLE_COLUMN, height: float = 68.0) -> Iterator["Figure"]:
    """A figure of this size in mm. Draw it, and save or render it, inside the block."""
    from matplotlib import rcsetup, style
    from matplotlib.figure import Figure

    colours = {"axes.prop_cycle": rcsetup.cycler(color=COLOURS)}
    with style.context(["default", _STYLE | colours]):
        yield Figure(figsize=(width / 25.4, height / 25.4), layout="constrained")


def mark_simulated(drawn: "Figure") -> None:
    drawn.suptitle("SIMULATED DATA", x=0.985, ha="right", fontsize=7, color="#b00020")


def series(index: int) -> dict[str, Any]:
    """The colour and marker of the nth series, as keywords for `plot` or `errorbar`."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def plain(text: str) -> str:
    """A user's text as a label: `$` starts no formula, and `_` first hides no legend entry."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def render(drawn: "Figure", file_format: str) -> bytes:
    """The figure as the content of a file in one of FORMATS."""
    buffer = io.BytesIO()
    drawn.savefig(buffer, format=file_format)
    return buffer.getvalue()


def check_target(path: Path) -> None:
    """Refuse a name that `save` would refuse, before the work that the figure shows."""
    if path.suffix[1:].lower() not in FORMATS:
        raise InputError(
            "is no name for a figure", file=path, remedy="End it with .png, .pdf or .svg."
        )
    if path.exists():
        raise InputError("exists already", file=path, remedy="Choose another name.")


def save(drawn: "Figure", path: Path) -> None:
    """Write a new file, in the format that its name ends with."""
    check_target(path)
    content = render(drawn, path.suffix[1:].lower())
    try:
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror})", file=path, remedy="Check the folder."
        ) from None
