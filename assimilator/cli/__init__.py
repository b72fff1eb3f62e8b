"""The `assimilator` command."""

import importlib
import pkgutil
import sys

from assimilator.cli import commands
from assimilator.cli.app import app
from state.errors import InputError


def main() -> None:
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}")
    try:
        app(prog_name="assimilator")
    except (InputError, OSError) as error:
        print("error:", " ".join(str(error).split()), file=sys.stderr)
        sys.exit(1)
