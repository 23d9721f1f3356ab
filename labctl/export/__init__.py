"""A run's points, samples and provenance in the formats that other programs read."""

from labctl.export.write import FORMATS, export_run

__all__ = ["FORMATS", "export_run"]
