"""Writes a task's outcome: forecasts, scores, the log of updates, the checkpoint and the fire's record."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime, timedelta

import numpy as np

from assimilator.fires.cycle import Outcome
from assimilator.fires.record import MEAN_SCORES, FireRecord
from assimilator.fires.scoring import Score
from assimilator.fires.summary import Summary
from state import tables
from state.datasets import Append
from state.observations import iso
from state.writer import Commit

STANDS_FOR = timedelta(days=4)  # the last lead, and a day for the perimeter to be published
_MOST_STANDING = 64


def updates_path(fire_id: str) -> str:
    return f"fires/{fire_id}/updates"


def publish(record: FireRecord, outcome: Outcome, commit: Commit) -> None:
    first, record.done = record.done, record.done + len(outcome.errors)
    commit.put(record.checkpoint_key, outcome.checkpoint)
    record.failures = {
        name: {"count": slot.failures, "cause": slot.cause} for name, slot in outcome.failures.items()
    }
    if record.done > record.published:
        record.published = record.done
        _log_updates(record, first, outcome, commit)
        _add_scores(record, outcome.scores, commit)
        if outcome.verified_until:
            record.standing = [
                entry for entry in record.standing if entry["issued"] >= iso(outcome.verified_until)
            ]
    if outcome.summary and record.done == record.published:
        _describe(record, outcome.summary)
        if outcome.issued:
            _add_forecasts(record, outcome, outcome.issued, outcome.summary, commit)


def _log_updates(record: FireRecord, first: int, outcome: Outcome, commit: Commit) -> None:
    shared = {
        "committed": datetime.now(UTC),
        "cpu_seconds": outcome.seconds / len(outcome.errors),
        "failures": "; ".join(f"{name}: {slot.cause}" for name, slot in outcome.failures.items()),
    }
    rows = [shared | {"errors": json.dumps(errors)} for errors in outcome.errors]
    if commit.append(tables.records(updates_path(record.id), rows)) != first:
        raise ValueError(f"fire {record.id}: its record and its log of updates disagree")


def _add_scores(record: FireRecord, scores: Sequence[Score], commit: Commit) -> None:
    if scores:
        commit.append(tables.records(f"fires/{record.id}/scores", [score.row for score in scores]))
    for score in scores:
        sums = record.scores.setdefault(
            score.row["model"], {"forecasts": 0, "error_ha": 0.0, "growth_ha": 0.0}
        )
        sums["forecasts"] += 1
        sums["error_ha"] += score.row["error_ha"]
        sums["growth_ha"] += score.row["growth_ha"]
        sums["reliability"] = (score.reliability + sums.get("reliability", 0)).tolist()
        for name in MEAN_SCORES:
            if np.isfinite(score.row[name]):
                total, count = sums.get(name, (0.0, 0))
                sums[name] = [total + score.row[name], count + 1]


def _describe(record: FireRecord, summary: Summary) -> None:
    record.last_observed = iso(datetime.fromtimestamp(round(summary.observed_hour * 3600), UTC))
    record.area_ha, record.contained, record.growing = summary.area_ha, summary.contained, summary.growing
    record.outline, record.box = summary.outline, list(summary.box)


def _add_forecasts(
    record: FireRecord, outcome: Outcome, issued: datetime, summary: Summary, commit: Commit
) -> None:
    record.issued = iso(issued)
    for model, product in outcome.products.items():
        last = record.forecasts.get(model, {"number": -1, "layout": None})
        number = last["number"] + (last["layout"] != product.layout)
        path = f"fires/{record.id}/forecast/{model}/{number}"
        row = commit.append(
            Append(path, "init_time", product.variables, {"fire": record.id, "model": model}, 64)
        )
        record.forecasts[model] = {
            "path": path,
            "row": row,
            "number": number,
            "layout": product.layout,
            "issued": record.issued,
            "growth_ha": round(product.growth_ha, 2),
            "diagnostics": product.diagnostics,
            "lacked": list(product.lacked),
        }
    rows = {model: [record.forecasts[model][key] for key in ("path", "row")] for model in outcome.products}
    # By the observations' time, not the clock's, which may have jumped.
    oldest = iso(datetime.fromtimestamp(summary.observed_hour * 3600, UTC) - STANDS_FOR)
    standing = [entry for entry in record.standing if entry["issued"] >= oldest]
    standing.append({"issued": record.issued, "grid": asdict(summary.grid), "rows": rows})
    record.standing = sorted(standing, key=lambda entry: entry["issued"])[-_MOST_STANDING:]
