"""Tiles are kept for as long as the code that decides a level is the same."""

import shutil
from pathlib import Path

import pytest

import gridcalc
from gridcalc.compiled import code_behind, engine_version

NEW_SUBPACKAGE = {
    "engine/compute.py": "from gridcalc.novel import GAIN_DB\n",
    "novel/__init__.py": "from gridcalc.novel.constants import GAIN_DB\n",
}
SECOND_IN_A_LIST = {"engine/compute.py": "from gridcalc.novel import (\n    bands,\n    constants,\n)\n"}


@pytest.fixture
def version_with(tmp_path_factory):
    """The version of a copy of the package, with text added to some files. It is cached by path."""

    def version(additions):
        package, original = tmp_path_factory.mktemp("copy") / "gridcalc", Path(gridcalc.__file__).parent
        for file in original.rglob("*.py"):
            (copy := package / file.relative_to(original)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
        for name, text in additions.items():
            (package / name).parent.mkdir(exist_ok=True)
            with (package / name).open("a", encoding="utf-8") as file:
                file.write(text)
        return engine_version(package)

    return version


def test_a_copy_has_the_same_version(version_with):
    assert version_with({}) == engine_version()


@pytest.mark.parametrize(
    "template",
    ["# {}\n", "GAIN_DB = 1  # {}\n", 'def gain():\n    """{}"""\n', 'def gain():\n    """Gain.\n\n    {}\n    """\n'],
    ids=["comment", "comment after code", "docstring", "long docstring"],
)
def test_rewording_keeps_the_version(version_with, template):
    first, second = (version_with({"engine/compute.py": template.format(words)}) for words in ("One.", "It's #2."))
    assert first == second


@pytest.mark.parametrize(
    ("name", "others", "values"),
    [
        ("arrays.py", {}, ('"#1"', '"#2"')),
        ("catalogue/propagation.py", {}, "12"),
        ("catalogue/indicators.py", {}, "12"),
        ("propagation/nord2000/rows.py", {}, "12"),
        ("propagation/novel/transfer.py", {}, "12"),
        ("novel/constants.py", NEW_SUBPACKAGE, "12"),
        ("novel/constants.py", SECOND_IN_A_LIST, "12"),
    ],
)
def test_a_constant_that_the_engine_can_reach_changes_the_version(version_with, name, others, values):
    first, second = (version_with(others | {name: f"GAIN_DB = {value}\n"}) for value in values)
    assert first != second


def test_a_methods_kernels_are_compiled_again_when_its_entry_or_a_part_of_it_changes():
    package = Path(gridcalc.__file__).parent
    behind = code_behind([package / "propagation/cnossos/transfer.py"])
    assert {package / "catalogue/propagation.py", *package.glob("propagation/cnossos/*.py")} <= behind.keys()


def test_code_that_the_engine_does_not_import_keeps_the_version(version_with):
    assert version_with({"report/word.py": "GAIN_DB = 1\n"}) == engine_version()
