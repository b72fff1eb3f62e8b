from feeds import files
from state.observations import Detections
from tests.tracking.scenes import Service
from validation.tracking_accuracy import jaccard, largest_fire, read, thomas_perimeters, track


def test_thomas_from_hot_spots_alone_matches_the_agency(shared):
    detections = read(shared / "data/thomas/viirs.csv", shared / "data/thomas/modis.csv")
    when, mapped = max(thomas_perimeters(shared / "data").items(), key=lambda item: item[0])
    assert jaccard(detections, when, mapped) >= 0.75


def test_tubbs_is_one_fire_that_only_grows(shared):
    routing = track(read(shared / "data/tubbs/viirs.csv"))
    (observations,) = routing.observations.values()
    assert sum(len(item) for item in observations if isinstance(item, Detections)) == len(routing.detections)
    areas = [perimeter.geometry.area for perimeter in largest_fire(routing)]
    assert areas == sorted(areas)


def test_neighbouring_real_fires_each_keep_their_id_and_perimeters(shared):
    paths = sorted((shared / "data/fires/agency").glob("*-au-*.geojson"))
    fires = {path.stem: files.read(path, files.ReadOptions()).perimeters for path in paths}
    service = Service()
    service.send(*(perimeter for perimeters in fires.values() for perimeter in perimeters))
    assert service.identities.keys() == fires.keys()
    for id, perimeters in fires.items():
        assert [(p.time, p.geometry) for p in service.perimeters(id)] == [
            (p.time, p.geometry) for p in perimeters
        ]
