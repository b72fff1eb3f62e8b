"""Refits the worldwide weights of the burned-fraction models' signals, and writes them into the package."""

import argparse
import json
from pathlib import Path

from assimilator.models.regional.burned_fraction import last_year_effects
from assimilator.storage.regions.aggregation import history_from
from feeds.files import read

WORLD = (-180.0, -90.0, 180.0, 90.0)
LAST_YEAR = 2012


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grid", type=Path, help="monthly burned area of the world")
    history = history_from(read(parser.parse_args().grid), WORLD, "burned_fraction")
    found = last_year_effects.Signals(
        history.between(0, int((history.periods.astype(int) + 1970 <= LAST_YEAR).sum()))
    )
    weights = dict(zip(found.names, found.weights({}, prior_years=0).round(3).tolist(), strict=True))
    source = f"python -m validation.burned_signals, on FireCCI51 at 2.5 degrees, to {LAST_YEAR}"
    path = Path(last_year_effects.__file__).with_name("signals.json")
    path.write_text(json.dumps({"source": source, "weights": weights}, indent=1) + "\n")
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
