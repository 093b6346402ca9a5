from contextlib import nullcontext

from gridcalc.stages import BlockJob
from gridcalc.store.storage import LocalStorage
from gridcalc.tiles.pool import Pools, Resources
from gridcalc.tiles.stages import PooledStages


def test_an_unchanged_block_is_reused_unless_it_is_damaged_or_forced(tmp_path):
    storage, called = LocalStorage(tmp_path), []

    def shout(word):
        called.append(word)
        return word.upper().encode()

    def run(words, force=False):
        called.clear()
        with Pools(Resources()) as pools:
            stages = PooledStages(pools, lambda: nullcontext(storage), force=force)
            jobs = [BlockJob(word, lambda word=word: (word,), 0.001, word) for word in words]
            assert list(stages.run("shouting", shout, jobs)) == [word.upper().encode() for word in words]
            assert stages.times()["shouting"]["blocks_reused"] == len(words) - len(called)
        return "".join(called)

    assert [run("abc"), run("adc"), run("ab", force=True)] == ["abc", "d", "ab"]
    for key in storage.sizes("blocks"):
        storage.write(key, storage.read(key)[:-2])
    assert [run("ab"), run("ab")] == ["ab", ""]
