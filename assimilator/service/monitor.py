"""Takes the daemon's health report."""

import logging
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from functools import partial
from statistics import median

from assimilator.cycle.fires.task import Outcome
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.reading import store_summary
from assimilator.reading.health_report import HealthReport
from assimilator.service.config import Config, HttpOptions
from assimilator.service.feed_record import FeedRecord
from assimilator.storage.fires.record import FireRecord
from state.observations import iso
from state.writer import Commit

LATENCY_EDGES_S = (0.5, 1, 2, 5, 10, 30, 60, 120, 300, 900, 3600)
log = logging.getLogger(__name__)


class Monitor:
    def __init__(self) -> None:
        self._started = iso(datetime.now(UTC))
        self._latencies = [0] * (len(LATENCY_EDGES_S) + 1)
        self._latency_sum = 0.0

    def on_forecast(self, fire: FireRecord, outcome: Outcome, waited: float, commit: Commit) -> None:
        """Only a forecast that reaches the store is logged and counted."""
        facts = {"fire": fire.id, "latency_s": round(waited, 2), "cpu_s": round(outcome.seconds, 2)}
        facts |= {"issued": fire.issued, "scored": len(outcome.scores)}
        commit.when_landed.append(partial(self._note_forecast, waited, facts))

    def _note_forecast(self, waited: float, facts: Mapping[str, object]) -> None:
        self._latencies[bisect_left(LATENCY_EDGES_S, waited)] += 1
        self._latency_sum += waited
        log.info("forecast", extra=facts)

    def measure(
        self,
        config: Config,
        feeds: Iterable[FeedRecord],
        fires: FireWorkload,
        backlog: int,
        running: int,
        trouble: list[str],
    ) -> HealthReport:
        records = list(fires.records.values())
        active = [record for record in records if record.status == "active"]
        return {
            "time": iso(datetime.now(UTC)),
            "started": self._started,
            "stopped": False,
            "stale_after_s": (config.http or HttpOptions()).stale_after.total_seconds(),
            "trouble": trouble,
            "feeds": [
                {"name": feed.name, "kind": feed.kind, "every_s": feed.every.total_seconds()}
                | {"longest_silence_s": feed.longest_silence and feed.longest_silence.total_seconds()}
                | {key: value for key, value in vars(record).items() if key not in ("cursor", "settings")}
                for feed, record in zip(config.feeds, feeds, strict=True)
            ],
            "backlog": backlog,
            "running": running,
            "longest_wait_s": fires.longest_wait(),
            "without_forecast": sum(fires.is_parked(record) for record in active),
            "fires": Counter(record.status for record in records) + fires.records.left_out,
            "failing": Counter(model for record in active for model in record.failures),
            "latency": {
                "edges_s": LATENCY_EDGES_S,
                "counts": list(self._latencies),
                "sum_s": self._latency_sum,
            },
            "samplers": _sampler_health(active),
            "skill": {row["model"]: row["brier_skill"] for row in store_summary.fire_scoreboard(records)},
        }


def _sampler_health(fires: Iterable[FireRecord]) -> dict[str, dict[str, float]]:
    """By model, the median over active fires of R-hat and of the effective sample size."""
    found: dict[str, dict[str, list[float]]] = {}
    for fire in fires:
        kept = {model: newest["diagnostics"] for model, newest in fire.forecasts.items()}
        for model, diagnostics in (kept | fire.unkept).items():
            for name in diagnostics.keys() & {"rhat", "ess"}:
                found.setdefault(model, {}).setdefault(name, []).append(diagnostics[name])
    return {model: {name: median(values) for name, values in named.items()} for model, named in found.items()}
