"""Errors that are the user's to mend. The command line shows them as one line, with no traceback."""


class InputError(Exception):
    """Bad input. The message names the file, feed or key, and the cause."""


class StoreError(InputError):
    """A store that cannot be opened or written."""
