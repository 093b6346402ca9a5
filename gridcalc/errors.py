"""The errors that users can act on."""

LESS_MEMORY = "To need less memory, use fewer --workers, a smaller grid.tile, or a smaller or coarser grid."


class InputError(Exception):
    """Bad input or usage. The message names the file, the features, the cause and a remedy."""


class RunError(Exception):
    """A failure that is not the input's fault, such as a lost cluster or a full disk. The message says what to do."""


def out_of_memory(error: MemoryError) -> str:
    return f"memory ran out ({error})" if str(error) else "memory ran out"
