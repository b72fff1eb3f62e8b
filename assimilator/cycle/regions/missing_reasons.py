"""Why a region has no forecast, or no score, in words for its operator."""

from collections.abc import Collection, Mapping

from assimilator.models.regional import Target
from assimilator.storage.regions.aggregation import Region
from assimilator.storage.regions.series import Series

_DATA = {"fire_days": "hot spots", "burned_fraction": "burned area"}
_PERIOD = {"fire_days": "month", "burned_fraction": "year"}


def note_on(
    region: Region, modelled: Collection[Target], closed: Mapping[str, int], earliest: Mapping[Target, int]
) -> str:
    """`modelled` are the targets that have a model. Empty if all is well."""
    found = {target: series for target, series in region.series.items() if target in modelled}
    if not found:
        wanted = " or ".join(_DATA[target] for target in _DATA if target in modelled)
        if region.series:
            return f"its models need {wanted}, and it has only {_DATA[next(iter(region.series))]}"
        return f"the box holds no {wanted}; its order is west, south, east, north"
    notes = (_hindrance(target, found[target], closed[target], earliest.get(target)) for target in found)
    return "; ".join(filter(None, notes))


def _hindrance(target: Target, series: Series, first_open: int, earliest: int | None) -> str:
    if earliest is None:
        return f"a forecast needs one complete {_PERIOD[target]} of {_DATA[target]}, and there is none yet"
    if earliest > first_open:
        start, reached = series.start_of(earliest), series.start_of(first_open)
        return f"forecasts are to start with {start}, and the data allow none after {reached}"
    return "" if series.has_fire else f"there has been no fire in the box, going by {_DATA[target]}"
