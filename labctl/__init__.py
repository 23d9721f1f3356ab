"""Run flow-boiling experiments unattended, and reduce them to publishable results."""

__version__ = "1.0.0"
