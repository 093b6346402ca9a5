"""The typed model of project.toml."""

from gridcalc.project.load import load_project
from gridcalc.project.model import Project

__all__ = ["Project", "load_project"]
