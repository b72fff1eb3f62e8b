"""The names that a release documented, or wrote into checkpoints, still lead somewhere."""

import importlib
import pkgutil
import re
import shutil
from dataclasses import is_dataclass, make_dataclass
from pathlib import Path

import pytest

from assimilator.cycle.fires.model_states import ModelState
from state import checkpoint, renamed

DOCUMENTED = {
    "assimilator": "InputError chance_of_reaching issue_times list_fires read_forecast run_model",
    "assimilator.cli": "main",
    "assimilator.models.interface": "LEAD_HOURS NEVER QUANTILES FireForecast FireModel Outlook whole_hours",
    "assimilator.models.regional": "History RegionForecast RegionModel",
    "assimilator.models.scene": "Change HotSpots Outline Scene",
    "feeds.conformance": "check_http_feed",
    "feeds.files": "ReadOptions find read",
    "feeds.interface": "Feed FeedError FireSite Poll",
    "feeds.records": "shape_of",
    "feeds.services.base": "HttpFeed",
    "state.observations": "Batch Detections Gridded Perimeter Raster SetAside Weather",
    "state.variable": "Variable",
}


@pytest.mark.parametrize("module", DOCUMENTED)
def test_documented_names_can_be_imported(module):
    found = importlib.import_module(module)
    assert [name for name in DOCUMENTED[module].split() if not hasattr(found, name)] == []


@pytest.mark.parametrize("module", renamed.MODULES.values())
def test_a_moved_module_is_where_the_table_says(module):
    assert pkgutil.resolve_name(module).__name__ == module


def test_a_checkpoint_of_format_1_finds_its_classes(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "state" / "format_1.zip", tmp_path)
    content = (tmp_path / "fires/alder/checkpoint").read_bytes().decode("latin-1")
    named = set(re.findall(r'"class":\["([\w.]+)","(\w+)"', content))
    assert ("assimilator.fires.slots", "Slot") in named
    for module, name in named:
        assert is_dataclass(pkgutil.resolve_name(":".join(renamed.current_name(module, name))))


def test_a_class_that_has_moved_loads_under_its_old_name():
    old = make_dataclass("Slot", ["options", "state", "failures", "cause", "rest"])
    old.__module__ = "assimilator.fires.slots"
    loaded = checkpoint.loads(checkpoint.dumps(old("[]", b"state", 2, "", 0)))
    assert loaded == ModelState("[]", b"state", failures=2)
