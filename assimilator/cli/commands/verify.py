from assimilator.cli.app import app
from assimilator.cli.arguments import StoreArgument
from state.errors import SeveralErrors


@app.command()
def verify(store: StoreArgument) -> None:
    """Check every chunk and record of a store. It changes nothing."""
    from assimilator.service.integrity import problems
    from state.store import Store

    if found := [f"{store}/{problem}" for problem in problems(Store(store))]:
        raise SeveralErrors(found)
    print(f"{store}: no problems found")
