"""`run` and `refresh` are killed at random moments of their work.

Each victim is forked from a warm process, and gets SIGKILL before a change to the disk that a seeded draw chose.
"""

import itertools
import multiprocessing
import os
import random
import shutil
import signal
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from gridcalc.store.versions import open_result
from tests.projects import command, contents
from tests.store.nights import LOUDER, levels, write_night

KILLS, LAST_CHANGES = 20, 40
CHANGES = ("os.rename", "os.remove", "os.mkdir", "os.rmdir")


def killed_before_change(number, arguments, tally):
    """Whether the command got that far. If not, `tally` is the number of its changes."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    changes = itertools.count(1)

    def watch(event, details):
        is_change = event in CHANGES or (event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR))
        if is_change and next(changes) == number:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        sys.addaudithook(watch)
        command(*arguments)
        tally.write_text(str(next(changes) - 1))
    finally:
        os._exit(0)


def kill_again_and_again(folder, verb, option):
    """Returns how many kills left the old result, and how many the new."""
    patch = pytest.MonkeyPatch()
    patch.setattr("gridcalc.pipeline.draw.draw_maps", lambda *_, **__: None)
    patch.setattr("gridcalc.tiles.pool.usable_cores", lambda: 1)
    project, good, place, tally = write_night(folder), folder / "good", folder / "place", folder / "tally"
    arguments = [verb, project, option, place, "--set", LOUDER, "--force"]
    assert command(verb, project, option, good).status == 0
    old = levels(open_result(good))
    shutil.copytree(good, place)
    assert not killed_before_change(0, arguments, tally)
    clean, names = levels(open_result(place)), set(open_result(place).files.sizes("map.zarr"))
    assert clean == pytest.approx(old + 10, abs=0.02)
    total, draw, left = int(tally.read_text()), random.Random(16), [0, 0]
    # Half of them fall near the end, where the new result takes the old one's place.
    early, late = range(1, total - LAST_CHANGES), range(total - LAST_CHANGES, total)
    for moment in (*draw.sample(early, KILLS // 2), *draw.sample(late, KILLS // 2)):
        shutil.rmtree(place)
        shutil.copytree(good, place)
        assert killed_before_change(moment, arguments, tally), moment
        copy = shutil.copytree(place, folder / f"killed-{moment}")  # to read it would finish a swap
        found = levels(open_result(copy))
        is_new = np.array_equal(found, clean)
        assert is_new or np.array_equal(found, old), moment
        left[is_new] += 1
        if verb == "refresh":
            assert command("versions", "verify", copy).status == 0, moment
        outcome = command(*arguments)
        assert outcome.status == 0 and "kept as" not in outcome.stderr, (moment, outcome.stderr)
        result = open_result(place)
        assert np.array_equal(levels(result), clean) and set(result.files.sizes("map.zarr")) == names, moment
        assert not contents(place / ".gridcalc/new"), moment
    return left


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_leaves_a_whole_result_and_the_next_command_ends_with_the_clean_one(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as warm:  # pytest's threads must not be forked
        for verb, option in (("run", "--out"), ("refresh", "--store")):
            old, new = warm.submit(kill_again_and_again, tmp_path / verb, verb, option).result()
            assert old and new and old + new == KILLS
