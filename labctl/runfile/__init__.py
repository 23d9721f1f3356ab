"""The run file: one SQLite database for each run."""

from labctl.runfile.reader import Run, open_run
from labctl.runfile.writer import RunWriter

__all__ = ["Run", "RunWriter", "open_run"]
