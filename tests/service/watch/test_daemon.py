import json
from datetime import UTC, datetime, timedelta

from tests.feeds.services.server import Answer
from tests.service.conftest import IN_PROCESS, INBOX
from tests.support import cli, growing


def test_an_alert_that_one_run_could_not_deliver_is_delivered_by_the_next(service, receiver):
    table = f'[[watch]]\nname = "school"\npoint = [-119.978, 40]\nwebhook = "{receiver.url}/T0PSECRET"\n'
    service.configure(INBOX, IN_PROCESS, table)
    service.drop(*growing(radii=(1500, 1800), start=datetime.now(UTC) - timedelta(hours=13)))
    receiver.answer(Answer(status=503))
    once = cli("run", service.config, "--once", env=service.environment)
    assert once.returncode == 1
    assert once.stderr == "error: watch school: the alert for fire alder awaits delivery: HTTP 503\n"
    assert len(receiver.seen) == 3
    shown = cli("status", service.store).stdout
    assert "HTTP 503" in shown.partition("Undelivered alerts")[2]

    key = receiver.seen[0].headers["Idempotency-Key"]
    receiver.answer("ok")
    service.start()
    service.wait_for("alert delivered", place="school")
    service.stop()
    assert [json.loads(seen.body)["id"] for seen in receiver.seen] == [key]
    assert json.loads((service.store / "watch/alerts.json").read_text())["undelivered"] == []
    stored = b"".join(path.read_bytes() for path in service.store.rglob("*") if path.is_file())
    assert "T0PSECRET" not in once.stdout + shown + str(service.log) + stored.decode("latin-1")
