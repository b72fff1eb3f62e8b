import shlex
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from assimilator.cli.app import app
from assimilator.cli.arguments import Workers
from state.errors import InputError


@app.command()
def demo(
    store: Annotated[Path, typer.Option(metavar="DIR", help="A folder for the demo alone.")] = Path(
        "demo-store"
    ),
    workers: Workers = None,
) -> None:
    """Forecast three simulated fires offline, and print their scores."""
    from assimilator.cli import demo_files as simulated
    from assimilator.cli.display import progress_bar, show_scores, show_table
    from assimilator.cycle.cluster import DaskOptions
    from assimilator.cycle.fires.model_set import ModelSet
    from assimilator.cycle.replay import Plan, replay
    from assimilator.reading import store_summary
    from assimilator.service import logs
    from state.observations import Batch
    from state.store import Store

    logs.silence()
    known = Store(store).fire_ids() if (store / ".zattrs").exists() else []
    if any(not fire_id.startswith(simulated.PREFIX) for fire_id in known) or (store / "regions").exists():
        raise InputError(f"{store}: it holds real data; give the demo a folder of its own")
    print("Three simulated fires, five models. A first run also compiles their kernels.")
    batch = Batch() if known else simulated.observations(datetime.now(UTC))
    with progress_bar("Assimilating") as progress:
        replay(batch, store, Plan(ModelSet.named(), dask=DaskOptions(workers=workers)), progress)
    show_scores(store_summary.scores(Store(store)))
    show_table("Failures", store_summary.status(Store(store))["failures"])
    program = Path(sys.argv[0]) if Path(sys.argv[0]).name == "assimilator" else Path("assimilator")
    program = program.relative_to(Path.cwd()) if program.is_relative_to(Path.cwd()) else program
    print("These fires are simulated; docs/skill.md has the scores on real ones.\n")
    print(f"A forecast over what then burned: {simulated.draw(store)}")
    print(
        f"For the map, run `{shlex.join([str(program), 'serve', str(store)])}` and open http://127.0.0.1:8080/"
    )
