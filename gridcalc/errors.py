"""The errors that users can act on."""


class InputError(Exception):
    """Bad input or usage. The message names the file, the features, the cause and a remedy."""


class RunError(Exception):
    """A failure that is not the input's fault, such as a lost cluster or a full disk. The message says what to do."""
