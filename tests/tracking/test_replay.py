"""Routing is causal and repeatable, whatever the batches and restarts."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from assimilator.cycle.fires import known_times
from assimilator.storage.fires.steps import time_of
from assimilator.tracking import Tracker
from assimilator.tracking.sphere import BallIndex, on_sphere
from state import checkpoint
from state.observations import Batch, Detections
from tests.tracking.scenes import Service, at, block, fingerprint, spots, square


def season(seed):
    """Fires that wander into each other, stray pixels, and an agency that maps some of it."""
    rng, items = np.random.default_rng(seed), []
    for number in range(6):
        place, start = rng.uniform(-6, 6, 2), rng.integers(0, 8) + 120 * (number == 5)
        for days in start + np.arange(0, 5, 0.5):
            place = place + rng.normal(0, 0.8, 2)
            items.append(spots(days, *(place[:, None] + rng.normal(0, 0.5, (2, rng.integers(1, 12))))))
            if number % 3 == 0 and rng.random() < 0.3:
                items.append(square(f"fire-{number}", days + 0.1, *place, km=3))
    items += [spots(day / 2, *rng.uniform(-25, 25, (2, 3))) for day in range(26)]
    return sorted(items, key=time_of)


@pytest.mark.parametrize("seed", range(3))
def test_stopping_anywhere_and_sending_everything_again_changes_nothing(seed):
    items, whole, resumed = season(seed), Service(), Service()
    whole.send(*items)
    assert "merged" in whole.statuses().values()
    for days in (2.2, 5, 9.5, 200):
        resumed.send(*(item for item in reversed(items) if time_of(item) <= at(days)))
        for id, history in resumed.history().items():
            assert history == whole.history()[id][: len(history)]
    assert resumed.history() == whole.history()
    assert resumed.identities == whole.identities
    again = resumed.send(*items)
    assert (again.observations, again.identities, len(again.detections)) == ({}, {}, 0)


@pytest.mark.parametrize(("until_s", "kept"), [(19, 0), (30, 0), (69, 0), (70, 3), (5999, 3), (6000, 4)])
def test_a_stop_never_cuts_an_overpass_in_two(until_s, kept):
    seen = Detections.concatenate(spots(seconds / 86400, 0, 0) for seconds in (20, 40, 70, 6000))
    batch = known_times.known_when_first_seen(Batch(detections=seen))
    assert len(known_times.known_by(batch, at(until_s / 86400)).detections) == kept


def test_a_rebuilt_tracker_repeats_nothing_and_carries_on():
    service = Service()
    past = [square("Oak", 0), block(0.5), block(0, x_km=20), block(1, x_km=21), spots(1, 40, 0)]
    service.send(*past)
    fires = [(it, service.perimeters(id), service.hot_spots(id)) for id, it in service.identities.items()]
    rebuilt = Tracker.rebuild(service.options, fires, service.archive)
    future = [square("Oak", 2, km=3), block(2, x_km=22), spots(2, [40.4, 40.8, 41.2], 0)]
    snapshot, archive, results = service.tracker.snapshot(), service.archive, []
    for tracker in (Tracker(service.options, snapshot), rebuilt):
        service.tracker, service.archive = tracker, archive
        assert not service.send(*past).observations
        observations = service.send(*future).observations
        results.append({id: [fingerprint(item)[0] for item in items] for id, items in observations.items()})
    assert len(results[0]) == 3
    assert results[0] == results[1]


def test_the_snapshot_forgets_old_tracked_fires():
    service = Service()
    service.send(*(block(0, x_km=10 * i) for i in range(30)))
    busy = len(checkpoint.dumps(service.tracker.snapshot()))
    service.send(spots(200, 0, 0))
    assert set(service.statuses().values()) == {"retired"}
    assert len(checkpoint.dumps(service.tracker.snapshot())) < busy / 10


def test_an_empty_batch_is_no_news():
    assert not Service().tracker.route("feed", Batch(), at(0)).observations


def test_the_index_finds_what_brute_force_finds():
    rng, index = np.random.default_rng(0), BallIndex(25_000)
    points = on_sphere(rng.uniform(175, 185, 200), rng.uniform(80, 90, 200))
    radii = rng.lognormal(9, 1.5, 200)
    for key in range(200):
        index.put(key, points[key], radii[key])
    for key, touching in enumerate(cdist(points, points) <= radii + radii[:, None]):
        assert index.near(points[key], radii[key]) == np.flatnonzero(touching).tolist()
