import re

import pytest
from pydantic import SecretStr

from assimilator.service import config
from assimilator.service.polling import describe_failure
from feeds.interface import Feed
from state.errors import InputError
from tests.support import ROOT

FOLDER = '[[feeds]]\nkind = "folder"\npath = "inbox"\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "config.toml").write_text(text, encoding)
    return config.load(tmp_path / "config.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_manuals_config_loads_however_it_was_saved(tmp_path, encoding):
    text = re.search(r"```toml\n(.*?)```", (ROOT / "docs/configuration.md").read_text(), re.S)[1]
    loaded = load(tmp_path, text, encoding)
    assert loaded.store == str(tmp_path / "store")
    assert [(feed.name, feed.area) for feed in loaded.feeds] == [("wfigs", (-125, 32, -114, 42))]
    assert list(loaded.model_set.models)[-1] == "blend"


def test_the_members_of_the_blend_run_with_it_but_are_not_stored(tmp_path):
    model_set = load(tmp_path, f'store = "s"\nfire_models = ["blend"]\n{FOLDER}').model_set
    assert ("front" in model_set.models, model_set.published) == (True, {"blend"})


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        (f"aera = [0, 0, 1, 1]\n{FOLDER}", "did you mean 'area'"),
        (f"area = [0, 5, 1, 1]\n{FOLDER}", "south below north"),
        (f'{FOLDER}evry = "5m"', "feed folder: unknown key 'evry'; did you mean 'every'"),
        (f"{FOLDER}every = 5", "every: expected a duration"),
        (f'{FOLDER}every = "0s"', "above zero"),
        ('[[feeds]]\nkind = "wfgis"', "did you mean 'wfigs'"),
        ('[[feeds]]\npath = "x"\nknid = "folder"', "did you mean 'kind'"),
        (FOLDER * 2, "two feeds are named 'folder'"),
        (f'{FOLDER}[http]\nlisten = "everywhere"', "HOST:PORT"),
        (f"{FOLDER}[dask]\nworker = 2", "did you mean 'workers'"),
        (f'{FOLDER}[dask]\nworker_memory = "lots"', "worker_memory"),
        (f"{FOLDER}[models.level-set]\nbases = 3", "did you mean 'basis'"),
        (f'{FOLDER}[models.level-set]\nbasis = "many"', "basis: "),
        (f"{FOLDER}[models.levelset]", "did you mean 'level-set'"),
        (f'{FOLDER}[retention]\nafter = "1d"', "at least 4d"),
        (
            f'{FOLDER}[[regions]]\nname = "r"\nbox = [0, 0, 1, 1]\nmodels = ["hurdel"]',
            "did you mean 'hurdle'",
        ),
        (f"fire_models = []\n{FOLDER}", "fire_models"),
        ("", "no [[feeds]]"),
        ("[[feeds", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, tail, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as caught:
        load(tmp_path, f'store = "s"\n{tail}')
    assert str(caught.value).startswith(str(tmp_path / "config.toml"))


def test_a_careless_feeds_exception_gives_no_key_away():
    class Careless(Feed, frozen=True):
        token: SecretStr

        def poll(self, poll):
            raise OSError("https://me:pw@host.test/api/KEY?k=KEY failed with url: /api/KEY, token hush")

    feed = Careless(token="hush")
    with pytest.raises(OSError, match="KEY") as caught:
        feed.poll(None)
    assert describe_failure(feed, caught.value) == "OSError: https://host.test… failed with url: … token ***"


def test_a_feed_has_its_publishers_credit_unless_the_operator_gives_one(tmp_path):
    own = '[[feeds]]\nname = "own"\nkind = "wfigs"\ncredit = "County GIS"\n'
    feeds = load(tmp_path, f'store = "s"\n[[feeds]]\nkind = "open-meteo"\n{own}{FOLDER}').feeds
    assert "Open-Meteo.com, CC BY 4.0" in feeds[0].credit
    assert [feed.credit for feed in feeds[1:]] == ["County GIS", ""]
