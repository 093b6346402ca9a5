"""Refusals that the viewer's page tells apart from the others."""

from gridcalc.errors import InputError


class Unfit(InputError):
    """In words that a visitor can follow. Other input errors speak to whoever has the project's files."""


class Conflict(Exception):
    """Someone else has changed what the request would replace."""
