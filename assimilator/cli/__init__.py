"""The `assimilator` command."""

import importlib
import pkgutil
import sys

from assimilator.cli import commands
from assimilator.cli.app import app
from state.errors import InputError, SeveralErrors


def main() -> None:
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}")
    try:
        app(prog_name="assimilator")
    except (InputError, OSError) as error:
        from assimilator.printable import printable

        for line in error.lines if isinstance(error, SeveralErrors) else [str(error)]:
            print("error:", printable(line), file=sys.stderr)
        sys.exit(1)
