"""Tables and progress, in a terminal and in a log."""

import io
import re
from contextlib import closing, redirect_stderr

import pytest

from gridcalc.progress import Progress, warn
from tests.projects import command, points, street, write_project

MARKUP = "[bold]A1[/red] :car:"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def narrow_and_coloured(monkeypatch):
    for name, value in {"COLUMNS": "30", "FORCE_COLOR": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)


def two_of_three_tiles(stderr):
    with redirect_stderr(stderr), closing(Progress(3, 0, 3)) as progress:
        progress.advance(1)
        warn(f"{MARKUP} is a name longer than the terminal is wide")
        progress.advance(1)
    return stderr.getvalue()


def test_a_terminal_gets_a_bar_under_the_warnings():
    shown = two_of_three_tiles(Terminal())
    assert f"warning: {MARKUP} is a name longer than the terminal is wide\n" in shown
    assert "━" in shown.partition("tiles 2/3")[2]


def test_a_log_gets_plain_lines():
    assert re.fullmatch(r"tiles 1/3, about \d+ s left\nwarning: [^\x1b]*", two_of_three_tiles(io.StringIO()))


def test_a_table_shows_a_name_whole_and_as_it_was_typed(tmp_path):
    tables = street(1, grid=None, points=points((15, 5)))
    tables["sources"][0]["features"][0]["properties"]["id"] = name = f"{MARKUP} from one end of the town to the other"
    shown = command("explain", write_project(tmp_path, **tables), "--at", "15,5").stdout
    assert f"100.0%  road {name}\n" in shown and "\x1b" not in shown
