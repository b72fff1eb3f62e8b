import json
from typing import Annotated

import typer

from assimilator.cli.app import app
from assimilator.cli.arguments import JsonFlag, StoreArgument


@app.command()
def scores(
    store: StoreArgument,
    fire: Annotated[str | None, typer.Option(metavar="ID", help="Only this fire.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show how each model's forecasts have scored, beside the baseline."""
    from assimilator.cli.display import show_scores
    from assimilator.reading import store_summary
    from state.store import Store

    report = store_summary.scores(Store(store), fire)
    if as_json:
        print(json.dumps(report, allow_nan=False))
    else:
        show_scores(report)
