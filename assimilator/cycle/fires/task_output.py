"""Writes a task's outcome: forecasts, scores, the log of updates, the checkpoint and the fire's record."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime

import numpy as np

from assimilator.cycle.fires.task import Issue, Outcome
from assimilator.storage.fires import pending
from assimilator.storage.fires.product import Product
from assimilator.storage.fires.record import MEAN_SCORES, FireRecord
from assimilator.storage.fires.summary import Summary
from assimilator.verification.next_perimeter import Score, still_standing
from state import changes, tables
from state.backend import Copy
from state.chunks import Packed, chunk_key
from state.datasets import Append
from state.observations import iso
from state.writer import Commit

_UPDATES_A_CHUNK = 64  # its text is wide


def updates_path(fire_id: str) -> str:
    return f"fires/{fire_id}/updates"


def publish(record: FireRecord, outcome: Outcome, commit: Commit) -> None:
    first, record.done = record.done, record.done + len(outcome.updates)
    if outcome.checkpoint is None:
        record.unsaved += len(outcome.updates)
    else:
        commit.put(record.checkpoint_key, outcome.checkpoint)
        record.unsaved = 0
    record.failures = {
        name: {"count": model_state.failures, "cause": model_state.cause}
        for name, model_state in outcome.failures.items()
    }
    if record.done > record.published:
        record.published = record.done
        _log_updates(record, first, outcome, commit)
        _add_scores(record, outcome.scores, commit)
        with pending.tracking(record, commit) as offered:
            for done, update in enumerate(outcome.updates, first + 1):
                if update.verified_until:
                    record.standing = [
                        e for e in record.standing if e["issued"] >= iso(update.verified_until)
                    ]
                if update.issue:
                    record.issued_after = done
                    _add_forecasts(record, update.issue, commit)
                    if file := update.issue.unkept:
                        offered[file.key] = file.content
    if outcome.summary and record.done == record.published:
        _describe(record, outcome.summary)


def stop_scoring(record: FireRecord, commit: Commit) -> None:
    with pending.tracking(record, commit):
        record.standing = []


def _log_updates(record: FireRecord, first: int, outcome: Outcome, commit: Commit) -> None:
    rows = [
        {
            "committed": datetime.now(UTC),
            "cpu_seconds": outcome.seconds / len(outcome.updates),
            "failures": "; ".join(
                f"{name}: {model_state.cause}" for name, model_state in update.failures.items()
            ),
            "errors": json.dumps(update.errors),
        }
        for update in outcome.updates
    ]
    if commit.append(tables.records(updates_path(record.id), rows, _UPDATES_A_CHUNK)) != first:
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
    record.has_perimeter = summary.has_perimeter


def _link_to_last_row(path: str, row: int, product: Product, commit: Commit) -> None:
    for name, variable in product.variables.items():
        key, last = (chunk_key(path, name, index, len(variable.dims)) for index in (row, row - 1))
        if isinstance(variable, Packed) and (content := commit.files.get(key)):
            commit.put(key, Copy.of(content, last))


def _add_forecasts(record: FireRecord, issue: Issue, commit: Commit) -> None:
    record.issued, stored = iso(issue.time), {}
    record.unkept = (
        {name: dict(each) for name, each in issue.unkept.diagnostics.items()} if issue.unkept else {}
    )
    for model, product in issue.products.items():
        last = record.forecasts.get(model, {"number": -1, "layout": None, "issued": None})
        if last["issued"] == record.issued:  # an issue is repeated for a new model
            continue
        number = last["number"] + (last["layout"] != product.layout)
        path = f"fires/{record.id}/forecast/{model}/{number}"
        row = commit.append(
            Append(path, "init_time", product.variables, {"fire": record.id, "model": model}, 64)
        )
        if issue.is_repeat and row:
            _link_to_last_row(path, row, product, commit)
        stored[model] = {"path": path, "row": row}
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
    if stored:
        about = {"kind": "fire", "fire": record.id, "issued": record.issued}
        changes.append(commit, about | {"default_model": record.default_model, "forecasts": stored})
    pending.note_issue(record, issue.time, issue.grid, issue.products, issue.unkept)
    if not issue.awaits_perimeter:
        return
    rows = {
        model: [newest["path"], newest["row"]]
        for model, newest in record.forecasts.items()
        if newest["issued"] == record.issued
    }
    pending.expire(record, issue.time)
    standing = [entry for entry in record.standing if entry["issued"] != record.issued]
    standing.append({"issued": record.issued, "grid": asdict(issue.grid), "rows": rows})
    if issue.unkept:
        standing[-1]["pending"] = issue.unkept.key
    record.standing = still_standing(
        standing, lambda entry: datetime.fromisoformat(entry["issued"]), issue.observed_hour
    )
