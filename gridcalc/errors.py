"""The error that users can mend themselves."""


class InputError(Exception):
    """Bad input or usage. The message names the file, the features, the cause and a remedy."""
