from feeds.interface import FeedError, Poll
from feeds.services.base import HttpFeed
from state.observations import Batch, Detections, SetAside

OVERLAP_S = 3600  # sightings can arrive late, and repeats are harmless


class LookoutFeed(HttpFeed, frozen=True):
    pixel_m: float = 100.0  # each field is a key of the [[feeds]] table; HttpFeed adds `url` and `timeout`

    def poll(self, poll: Poll) -> Batch:
        with self.client() as client:
            told = client.get(self.address, {"since": poll.cursor.get("since", 0)}).json()
        if not isinstance(told, dict) or "sightings" not in told:
            raise FeedError("the reply has no `sightings`")
        spots, set_aside = [], []
        for number, row in enumerate(told["sightings"], 1):
            try:
                place = [float(row["lon"])], [float(row["lat"])]
                spots.append(Detections.of(int(row["time"]), *place, row.get("megawatts"), self.pixel_m))
            except (KeyError, TypeError, ValueError):
                set_aside.append(SetAside(f"sighting {number}", "it lacks a time or a place", str(row)))
        cursor = {"since": int(poll.now.timestamp()) - OVERLAP_S}
        return Batch(detections=Detections.concatenate(spots), set_aside=tuple(set_aside), cursor=cursor)
