import shutil

import pytest

from tests.web import stores


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return stores.build(tmp_path_factory.mktemp("web") / "store")


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "store")


@pytest.fixture(scope="module")
def site(folder):
    with stores.site_of(folder) as site:
        yield site


@pytest.fixture(scope="session")
def season_folder(tmp_path_factory):
    return stores.build_season(tmp_path_factory.mktemp("season") / "store")


@pytest.fixture(scope="module")
def season(season_folder):
    with stores.site_of(season_folder) as site:
        yield site
