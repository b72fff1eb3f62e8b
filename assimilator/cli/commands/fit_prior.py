from pathlib import Path
from typing import Annotated

import typer

from assimilator.cli.app import app
from state.errors import InputError


@app.command()
def fit_prior(
    stores: Annotated[list[str], typer.Argument(metavar="STORE...", help="Folders or s3:// URLs.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the prior.")],
    without: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave out this fire or source. Implies --fresh.")
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Fit to these stores alone, not from the shipped prior.")
    ] = False,
) -> None:
    """Fit the prior of the front model to the fires of one or more stores."""
    from assimilator.fitting import front_prior
    from state.store import Store

    if not out.parent.is_dir() or out.is_dir():
        raise InputError(f"--out {out}: expected a file in a folder that exists")
    prior = front_prior.fit_stores(
        [Store(store) for store in stores], set(without or ()), fresh or bool(without)
    )
    try:
        out.write_text(prior.to_json())
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}") from None
    sources = ", ".join(f"{name} {count}" for name, count in prior.fitted_on.items())
    print(f"Fitted to {sum(prior.fitted_on.values())} fires ({sources}). Use it with front.prior={out}")
