"""The config that `assimilator init` writes."""

import json

from assimilator import plugins
from state.geometry import Box, box_shape

_COMMENTS = {
    "wfigs": "Agency perimeters of the United States. Credit NIFC/WFIGS.",
    "wfigs-incidents": "Every fire reported in the United States, as a point, from its first minutes.",
    "firis": "Aircraft heat perimeters of California, often hours before WFIGS has them.",
    "cwfis": "Estimated perimeters of Canada. Open Government Licence - Canada.",
    "effis": "Burnt areas of Europe and North Africa. Credit: European Union, Copernicus EFFIS.",
    "nsw-rfs": "Incidents of New South Wales. Credit: State of New South Wales (NSW Rural Fire Service).",
    "feds": "Perimeters that NASA models from hot spots. Cite Chen et al. 2022.",
    "goes": "Hot spots of the Americas every 5 or 10 minutes, from NOAA's GOES satellites.",
    "firms": "Satellite hot spots, which also start the fires that no agency maps. Credit NASA LANCE FIRMS.",
    "open-meteo": "Weather forecasts at each fire. The free service is for NON-COMMERCIAL use only.",
    "terrain": "Elevation (Copernicus DEM) and land cover (ESA WorldCover) around each fire.",
}
_OPTIONAL_KEYS = {
    "firms": '# key_env = "FIRMS_MAP_KEY"  # with a free key, downloads are smaller and gaps over 7 days are filled',
    "open-meteo": '# key_env = "OPEN_METEO_KEY"  # for a paid plan',
    "terrain": '# fuel = "fbfm40.tif"  # your own fuel models, in place of land cover',
}
_FOLDER = """\
# Files that you drop into a folder: perimeters, hot spots, weather, rasters.
# [[feeds]]
# kind = "folder"
# path = "{inbox}"
"""
_LEARNING = """\
# What one fire teaches is carried to the next.
# [learning]
# enabled = true
# start_from = "last-year"  # another store, whose lessons are copied once
"""
_HTTP = """\
# The map, /healthz, /metrics and /api.
[http]
listen = "127.0.0.1:8080"
"""
COMPOSE_STORE = "/data/store"
_COMPOSE_OPENING = """\
# This one is for compose.yml. For another area, run in the repository's root:
#   assimilator init deploy/config.toml --compose --force --area=W,S,E,N
# Keys go in deploy/.env, as lines such as FIRMS_MAP_KEY=...
"""
_COMPOSE_CLOSING = """\
# The map, /healthz, /metrics and /api.
[http]
listen = "0.0.0.0:8080"  # inside the container; compose.yml publishes it on the host's loopback

[dask]
address = "tcp://scheduler:8786"

[retention]
after = "14d"
keep_every = "1d"
"""


def kinds_for(area: Box) -> list[str]:
    wanted = box_shape(area)

    def serves(kind: str) -> bool:
        covers = getattr(plugins.find("feeds", kind), "covers", ())
        return not covers or any(box_shape(box).intersection(wanted).area > 0 for box in covers)

    return [kind for kind in _COMMENTS if serves(kind)]


def config_text(area: Box, store: str, compose: bool = False) -> str:
    opening = (
        "# Wildfire Assimilator. docs/feeds.md lists every kind of feed, its keys and its terms.\n"
        f"{_COMPOSE_OPENING if compose else ''}\n"
        f"store = {json.dumps(store, ensure_ascii=False)}  # a folder, from this file's own, or an s3:// URL\n"
        f"area = {list(area)}  # west, south, east, north\n"
        'keep = ["blend"]  # the models whose maps are stored; all are scored\n'
    )
    folder = _FOLDER.format(inbox="/data/inbox" if compose else "inbox")
    closing = _COMPOSE_CLOSING if compose else _HTTP
    return "\n".join([opening, *map(_feed_table, kinds_for(area)), folder, _LEARNING, closing])


def _feed_table(kind: str) -> str:
    minutes = plugins.find("feeds", kind).default_every.total_seconds() / 60
    lines = [f"# {_COMMENTS[kind]}", "[[feeds]]", f'kind = "{kind}"', f'# every = "{minutes:g}m"']
    return "".join(f"{line}\n" for line in (*lines, _OPTIONAL_KEYS.get(kind)) if line)
