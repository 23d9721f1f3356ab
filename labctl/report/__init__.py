"""One HTML page for a run or a campaign, and its figures for a journal."""

from labctl.report.write import write_report

__all__ = ["write_report"]
