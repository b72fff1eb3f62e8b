"""Refits the effects of weather, and prints them as `parameters.json` holds them."""

import argparse
from pathlib import Path

from assimilator.models.spread.covariates.weather import fitting, tables
from state.errors import InputError


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m assimilator.models.spread.covariates.weather", description=__doc__
    )
    parser.add_argument("days", type=Path, help="ICS-209 reports with gridMET weather")
    parser.add_argument("steps", type=Path, help="PT-FireSprd with ERA5 weather")
    arguments = parser.parse_args()
    try:
        fitted = fitting.fit(tables.read_days(arguments.days), tables.read_steps(arguments.steps))
    except InputError as error:
        parser.error(str(error))
    print(fitted.to_json(), end="")


if __name__ == "__main__":
    main()
