"""What learning across fires does to `front`, source by source, and the fit of its spreads.

    python -m validation.across_fires STORE... [--fit]

The stores are replays that kept `front`, with learning on or off, and with a prior that never saw their fires.
Each stored forecast is taken back to its uncorrected chances, and scored on a sample of its cells.
`--fit` scores each source with spreads chosen on the others, and then writes those chosen on all.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import expit

from assimilator.cycle.fires import history
from assimilator.cycle.fires.learning.learner import MODEL, Course, Guidance, Learner, Notes
from assimilator.fitting.across_fires import Case, chosen, corrections, losses_by_change
from assimilator.models.scene import Scene
from assimilator.models.spread.across_fires import variance_components
from assimilator.models.spread.across_fires.cell_samples import Trial
from assimilator.models.spread.across_fires.correction import Correction
from assimilator.models.spread.across_fires.lessons import FireKey
from assimilator.storage.fires import archive
from assimilator.storage.fires.record import FireRecord
from assimilator.verification import reliability
from state.chunks import PROBABILITY_STEP
from state.store import Store


class Recorder(Learner):
    """Keeps the samples that lessons are made from."""

    def __init__(self, guidance: Guidance) -> None:
        super().__init__(guidance)
        self.fire_key, self.cases, self.cell_ha = guidance.fire_key, list[Case](), dict[float, float]()

    def _learn(self, trial: Trial, scene: Scene, spans: tuple[float, ...], known: float) -> None:
        times = self._notes.course.first_hour or 0, trial.issued, known
        sample = trial.outcome(scene.outlines, spans)
        self.cases.append(
            Case(self.fire_key, trial.source, trial.daily, *times, sample, self.cell_ha[trial.issued])
        )


def stored_forecasts(store: Store, fire: FireRecord) -> Iterator[tuple[float, tuple[np.ndarray, Correction]]]:
    for number in range(fire.forecasts[MODEL]["number"] + 1):
        names = ["init_time", "burn_probability", "learnt_level", "learnt_slope"]
        columns = store.read(f"fires/{fire.id}/forecast/{MODEL}/{number}", names=names).values()
        for time, chance, level, slope in zip(*columns, strict=True):
            yield time.astype(np.int64) / 3600, (chance, Correction(float(level), float(slope)))


def cases_of(store: Store, fire: FireRecord) -> list[Case]:
    steps, forecasts = archive.fire_steps(store, fire.id), dict(stored_forecasts(store, fire))
    guide: dict[int, tuple[Course, Correction]] = {}
    recorder = Recorder(Guidance(FireKey(fire.id, fire.lon, fire.lat), Notes(), guide))
    course, known = Course(daily=any(step.reissue for step in steps)), history.FireHistory()
    for number, step in enumerate(steps):
        before, course, (known, _) = known, course.after(step), history.learn(known, step)
        chance, stood = forecasts.get(step.released.timestamp() / 3600, (None, Correction()))
        guide[number] = course, stood
        recorder.observe(number, known.scene, before.retractions != known.retractions)
        is_last = number + 1 == len(steps) or steps[number + 1].released != step.released
        if is_last and known.scene and chance is not None and chance.shape[1:] == known.scene.grid.shape:
            recorder.cell_ha[course.hour] = known.scene.grid.cell_ha
            recorder.note(chance * np.float32(PROBABILITY_STEP), known.scene, course.hour)
    return recorder.cases


def figures(cases: Sequence[Case], given: Sequence[Correction]) -> str:
    """The median fire's Brier skill, burned over stated, and the worst reliability bin."""
    daily = any(case.daily for case in cases)
    errors: dict[FireKey, np.ndarray] = defaultdict(lambda: np.zeros(2))
    counts: dict[FireKey, np.ndarray] = defaultdict(lambda: np.zeros((3, reliability.BINS)))
    for case, correction in zip(cases, given, strict=True):
        if case.daily == daily:
            log_odds, burned, cells = case.sample
            chance = expit(correction.of_log_odds(log_odds))
            errors[case.fire_key] += (
                case.cell_ha * np.array([chance**2 - 2 * chance * burned + burned, burned]) @ cells
            )
            which = np.digitize(chance, reliability.EDGES[1:-1])
            counts[case.fire_key] += [
                np.bincount(which, cells * v, reliability.BINS) for v in (1, chance, burned)
            ]
    skills = [1 - error / growth for error, growth in errors.values() if growth]
    _, said, seen = np.sum([*counts.values()], axis=0)
    worst = reliability.worst_gap([*counts.values()]) or np.nan
    return f"{np.median(skills):6.3f} {np.mean(skills):6.3f} {seen.sum() / said.sum():5.2f} {worst:5.3f}"


def report(by_source: Mapping[str, Sequence[Case]], fit: bool) -> variance_components.Spreads:
    losses, given = losses_by_change(by_source) if fit else {}, {}
    print("Median and mean skill, burned over stated, worst bin: without learning | with it")
    for source, cases in by_source.items():
        others = [loss for name, loss in losses.items() if name != source]
        given[source] = corrections(cases, chosen(others) if others else variance_components.shipped())
    mapped = [source for source, cases in by_source.items() if not any(case.daily for case in cases)]
    for name, sources in [
        *((source, [source]) for source in by_source),
        *[("all mapped", mapped)] * bool(mapped),
    ]:
        cases, learnt = ([item for source in sources for item in part[source]] for part in (by_source, given))
        fires = len({case.fire_key for case in cases})
        print(
            f"{name:14}{fires:4} fires {figures(cases, [Correction()] * len(cases))} | {figures(cases, learnt)}"
        )
    return chosen(list(losses.values())) if fit else variance_components.shipped()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("stores", nargs="+")
    parser.add_argument("--fit", action="store_true")
    arguments, by_source = parser.parse_args(), defaultdict(list)
    for store in map(Store, arguments.stores):
        for fire in FireRecord.load_all(store).values():
            for case in cases_of(store, fire) if MODEL in fire.forecasts else ():
                by_source[case.source].append(case)
    ordered = {
        source: sorted(cases, key=lambda case: case.issued) for source, cases in sorted(by_source.items())
    }
    fitted = report(ordered, arguments.fit)
    if arguments.fit:
        variance_components.SHIPPED.write_text(json.dumps(vars(fitted), indent=1) + "\n")


if __name__ == "__main__":
    main()
