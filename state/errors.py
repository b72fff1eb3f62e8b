"""Errors that are the user's to mend. The command line shows them as one line, with no traceback."""


class InputError(Exception):
    """Bad input. The message names the file, feed or key, and the cause."""


class StoreError(InputError):
    """A store that cannot be opened or written."""


class LockLostError(StoreError):
    """Another writer has taken the store, so this one must exit."""


class SeveralErrors(InputError):
    """Faults that did not stop the rest of the work: a line each."""

    def __init__(self, lines: list[str]) -> None:
        super().__init__("; ".join(lines))
        self.lines = lines
