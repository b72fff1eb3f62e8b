import pytest

from tests.tracking.scenes import Service, square

NEW_YEARS_EVE = 183  # days after the start of the scenes


@pytest.mark.parametrize(
    ("origin", "day", "x_km", "fires"),
    [
        ("feds", NEW_YEARS_EVE, 0.5, 1),
        ("feds", NEW_YEARS_EVE, 1.8, 1),  # only the front that is still burning
        ("feds", NEW_YEARS_EVE, 5, 2),
        ("feds", 30, 0.5, 1),  # the same fire in a second region
        ("feds", 30, 1.8, 2),
        ("wfigs", NEW_YEARS_EVE, 1.8, 2),
    ],
)
def test_a_fire_that_feds_renumbers_stays_one_fire(origin, day, x_km, fires):
    service = Service()
    service.send(square("conus-2024-9051", day, origin=origin))
    for later in (1, 2):
        service.send(square("conus-2025-3", day + later, x_km=x_km, km=1 + later / 10, origin=origin))
    assert len(service.identities) == fires
    assert len(service.perimeters("conus-2024-9051")) == (3 if fires == 1 else 1)
