"""What the report says of itself. None of it changes a level."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from gridcalc.project.layers import AnyCase, Section


def _as_typed(value: Any) -> Any:
    """TOML reads a bare date or number as such, and a reference or a revision often is one."""
    return str(value) if isinstance(value, datetime.date | int | float) else value


Text = Annotated[str, BeforeValidator(_as_typed)]


class Report(Section):
    title: Text = Field(default="", description="Default: the project's name")
    client: Text = ""
    site: Text = ""
    author: Text = ""
    organisation: Text = ""
    reference: Text = ""
    revision: Text = ""
    date: Text = Field(default="", description="Default: the day on which the report is written")
    introduction: Text = Field(default="", description="Plain text; a blank line starts a paragraph")
    paper: Annotated[Literal["a4", "letter"], AnyCase] = "a4"
