"""A climate index, by default NOAA's Oceanic Niño Index."""

from datetime import timedelta
from typing import ClassVar
from urllib.parse import urlsplit

from feeds.files.indices import MOST_BYTES, indices_of
from feeds.interface import FeedError, Poll
from feeds.services.base import HttpFeed
from state.errors import InputError
from state.observations import Batch


class ClimateIndexFeed(HttpFeed, frozen=True):
    """Each poll delivers the whole table, so a region that is added later gets its past too."""

    default_url: ClassVar[str] = "https://www.cpc.ncep.noaa.gov/data/indices/oni.ascii.txt"
    default_every: ClassVar[timedelta] = timedelta(hours=12)

    @property
    def default_longest_silence(self) -> timedelta:
        return timedelta(days=100)  # from the start of the newest value's last month

    def poll(self, poll: Poll) -> Batch:
        with self.client(MOST_BYTES) as client:
            reply = client.get(self.address)
            name = client.redact(urlsplit(self.address).path.rpartition("/")[2])
            try:
                return indices_of(reply.body, name if "." in name else "index")
            except InputError as error:
                raise FeedError(client.redact(f"the reply cannot be used: {error}")) from None
