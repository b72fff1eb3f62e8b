import gzip
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import assimilator.cli.commands.fit  # noqa: F401
from assimilator.cli.app import app
from state.errors import InputError
from validation.hurdle_simulation import simulate

TABLE_1 = [  # the 95% intervals of Kasin and Papastathopoulos for Indonesia
    *[(3.638, 109.131), (-3.456, 0.487), (-142.91, -14.882), (-4.554e-4, 4.868e-3), (-5.337, 0.787)],
    *[(-0.173, 4.773), (8.763, 22.1), (-0.589, -0.116), (-28.931, -11.074), (-2.371e-4, 9.308e-4)],
    *[(-1.023, 0.043), (0.224, 0.91)],
]


def run(*arguments):
    return CliRunner().invoke(app, ["fit", *map(str, arguments)], catch_exceptions=False).output


def fit(*arguments):
    return json.loads(run(*arguments, "--json"))


def estimates(report):
    return [row["estimate"] for row in report["coefficients"]]


@pytest.fixture(scope="module")
def cells():
    sample = simulate(np.ones((10, 12), dtype=bool), np.random.default_rng(0))
    columns = {"lon": sample.lon, "lat": sample.lat, "month": "2020-01", "fire_days": sample.counts}
    return pd.DataFrame({**columns, "dryness": sample.covariates[:, 1].round(4)})


@pytest.fixture
def save(tmp_path):
    def write(table, name="cells.csv", **options):
        table.to_csv(tmp_path / name, index=False, **options)
        return tmp_path / name

    return write


def test_the_papers_results_are_reproduced(shared):
    report = fit(shared / "data/regions/hurdle-paper")
    indonesia = [row["estimate"] for row in report["coefficients"] if row["table"] == "indonesia"]
    assert all(low < value < high for value, (low, high) in zip(indonesia, TABLE_1, strict=True))
    areas = {(row["table"], row["fit"]): row["auc"] for row in report["diagnostics"]}
    assert areas["indonesia", "spatial"] >= 0.95 > areas["indonesia", "fixed effects"]
    assert areas["australia", "spatial"] >= 0.96
    assert all(row["converged"] for row in report["fields"] + report["diagnostics"])


def test_it_prints_tables_and_writes_maps(cells, save, tmp_path):
    text = run(save(cells), "--out", tmp_path / "out")
    assert all(word in text for word in ("Coefficients", "dryness", "kappa", "auc"))
    assert pd.read_csv(tmp_path / "out/cells-cells.csv").observed.tolist() == cells.fire_days.tolist()
    for figure in ("maps", "checks"):
        assert (tmp_path / f"out/cells-{figure}.png").read_bytes().startswith(b"\x89PNG")


def test_the_form_of_a_table_does_not_change_the_fit(cells, save, tmp_path):
    expected = estimates(fit(save(cells)))
    renamed = cells.rename(columns={"lon": "Longitude", "lat": "Latitude", "fire_days": "Fire Days"})
    titled = tmp_path / "titled.csv.gz"
    titled.write_bytes(gzip.compress(b"Fire days\n\n" + cells.to_csv(index=False).encode()))
    for path in (
        titled,
        save(renamed, "excel.csv", sep=";", decimal=",", encoding="utf-16", float_format="%.4f"),
        save(cells.sample(frac=1, random_state=0).assign(district="north"), "shuffled.tsv", sep="\t"),
        save(cells.assign(lon=(cells.lon + 359) % 360 - 180), "antimeridian.csv"),
        save(cells.assign(lon=(cells.lon * 4 / 3).round(2)), "thirds.csv"),
    ):
        assert estimates(fit(path)) == pytest.approx(expected, abs=1e-4), path.name


def test_rows_and_terms_can_be_chosen(cells, save):
    gappy = cells.assign(month="2020-02", dryness=cells.dryness.mask(cells.index < 5))
    path = save(pd.concat([cells, gappy]))
    sizes = [
        [fit(path, *choice)["data"][0][key] for key in ("rows", "cells", "incomplete")]
        for choice in ([], ["--set", "month=2020-02"], ["--region", "north=-1,1,9,9"])
    ]
    assert sizes == [[235, 120, 5], [115, 115, 5], [144, 72, 0]]
    rows = fit(path, "--set", "covariates=lat,lat:dryness", "--set", "level=0.5")["coefficients"]
    assert [row["term"] for row in rows[:3]] == ["intercept", "lat", "lat:dryness"]
    assert rows[0]["upper"] - rows[0]["estimate"] == pytest.approx(
        0.6745 * rows[0]["standard_error"], rel=1e-3
    )
    assert len(fit(path, "--set", "covariates=none")["coefficients"]) == 2


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda t: t.drop(columns="lat"), "lon and lat"),
        (lambda t: t.rename(columns={"fire_days": "firedays"}), "did you mean 'firedays'"),
        (lambda t: t.rename(columns={"fire_days": "acq_date"}), "hot spots"),
        (lambda t: t.iloc[:0], "no complete row"),
        (lambda t: t.assign(fire_days=0), "count above 1"),
        (lambda t: t.assign(fire_days=t.fire_days + 0.5), "line 2: fire_days must be a whole number"),
        (
            lambda t: t.assign(dryness=t.dryness.astype(str).mask(t.index == 3, "wet")),
            "line 5: dryness 'wet'",
        ),
        (lambda t: t.assign(twice=2 * t.dryness), "twice is constant or follows"),
        (lambda t: pd.concat([t, t.iloc[:1]]), "line 122: the same cell"),
        (lambda t: t.assign(lat=t.lat * 1e5), "not in degrees"),
        (lambda t: t.assign(lon=t.lon + t.dryness, lat=t.lat - t.dryness), "regular grid"),
    ],
)
def test_a_bad_table_is_named_with_the_cause(cells, save, spoil, complaint):
    with pytest.raises(InputError, match=f"cells.csv: .*{complaint}"):
        run(save(spoil(cells)))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--model", "hurdel"], "did you mean 'hurdle'"),
        (["--set", "levl=0.9"], "did you mean 'level'"),
        (["--set", "level=95"], "between 0 and 1"),
        (["--set", "level"], "KEY=VALUE"),
        (["--region", "1,2,3"], "NAME=W,S,E,N"),
    ],
)
def test_a_bad_argument_is_explained(cells, save, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        run(save(cells), *arguments)
