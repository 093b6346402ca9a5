"""The errors that users can act on."""

from collections.abc import Iterator
from contextlib import contextmanager

LESS_MEMORY = "To need less memory, use fewer --workers, a smaller grid.tile, or a smaller or coarser grid."
_NO_MEMORY = ("std::bad_alloc", "failed to map segment", "can't start new thread")  # say GEOS, the loader and Python


class InputError(Exception):
    """Bad input or usage. The message names the file, the features, the cause and a remedy."""


class RunError(Exception):
    """A failure that is not the input's fault, such as a lost cluster or a full disk. The message says what to do."""


def lack_of_memory(error: BaseException | None) -> str | None:
    """Words for it, if that is what caused the error."""
    while error is not None:
        if isinstance(error, MemoryError) or any(words in str(error) for words in _NO_MEMORY):
            return f"memory ran out ({error})" if str(error) else "memory ran out"
        error = error.__context__
    return None


@contextmanager
def explaining_lack_of_memory() -> Iterator[None]:
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        if lack := lack_of_memory(error):
            raise RunError(f"{lack}.\n  {LESS_MEMORY}") from error
        raise
