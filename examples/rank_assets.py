"""Ranks places by the chance that any fire reaches them: python rank_assets.py STORE PLACES"""

import sys

import assimilator

store, places = sys.argv[1:]

exposed = assimilator.exposure(store, places)
# An empty chance is unknown, not safe, so those places come first.
ranked = exposed.sort_values(["chance_24h", "chance_72h"], ascending=False, na_position="first")

print("At", exposed.attrs["at"])
print(ranked[["name", "chance_24h", "chance_72h", "fire", "coverage"]].round(3).to_string(index=False))
