from datetime import UTC, datetime, timedelta

from state import changes
from state.store import Store
from tests.cycle.mosaic.oracle import open_mosaic
from tests.service.conftest import HTTP, IN_PROCESS, INBOX, service  # noqa: F401
from tests.support import eventually, growing, run_replay


def test_the_daemon_carries_on_a_replays_mosaic_and_log_behind_a_token(service):  # noqa: F811
    store = run_replay(service.store, growing(radii=(900,), start=datetime.now(UTC) - timedelta(hours=2)))
    cursor = changes.newest_cursor(store)
    service.configure(INBOX, IN_PROCESS, HTTP + 'token = "T0PSECRET"\n')
    service.start()
    eventually(lambda: Store(service.store).rows("mosaic") > 1)
    assert service.get("/api/changes").status_code == 401
    entries = eventually(
        lambda: service.get(f"/api/changes?cursor={cursor}&token=T0PSECRET").json()["changes"]
    )
    service.stop()
    assert [entry["cursor"] for entry in entries] == list(range(cursor + 1, cursor + len(entries) + 1))
    newest = open_mosaic(service.store).isel(init_time=-1).sel(lon=-120, lat=40, method="nearest")
    assert newest.burn_probability.values.tolist() == [1] * 6
    assert "T0PSECRET" not in str(service.log)
