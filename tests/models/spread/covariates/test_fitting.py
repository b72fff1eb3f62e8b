import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from assimilator.fitting import stage_of_control as status_fitting
from assimilator.inference.logistic import fit_logistic
from assimilator.models.spread.covariates import stage_of_control
from assimilator.models.spread.covariates.weather import fitting, tables
from assimilator.models.spread.covariates.weather.parameters import shipped
from state.errors import InputError


def test_logistic_regression_finds_the_most_probable_weights():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(200, 3))
    outcome = rng.logistic(size=200) < design @ [1, -2, 0]

    def loss(weights):
        return np.logaddexp(0, np.where(outcome, -1, 1) * (design @ weights)).sum() + weights @ weights

    expected = minimize(loss, np.zeros(3)).x
    np.testing.assert_allclose(fit_logistic(design, outcome, ridge=2), expected, atol=1e-4)


def test_the_shipped_effects_are_what_the_tables_give(shared):
    folder = shared / "data" / "weather"
    reports = folder / "ics209-gridmet-2007-2013.csv.gz"
    days = tables.read_days(reports)
    reserved = pd.read_csv(reports, usecols=["fire", "scored_in"], dtype=str).dropna()["fire"]
    assert not set(reserved) & set(days.fire)
    fitted = fitting.fit(days, tables.read_steps(folder / "pt-firesprd-era5.csv.gz"))
    for name in ("growth", "stop"):
        weights = [list(vars(getattr(parameters, name)).values()) for parameters in (fitted, shipped())]
        np.testing.assert_allclose(*weights, atol=0.01)


def test_a_wrong_table_is_named(tmp_path):
    (tmp_path / "days.csv").write_text("fire,date\na,2020-01-01\n")
    with pytest.raises(InputError, match=r"days\.csv: it has no column discovered"):
        tables.read_days(tmp_path / "days.csv")


def test_tighter_control_stands_for_more_containment():
    shares = [
        stage_of_control.equivalent_containment(stage) for stage in ("active", "held", "controlled", "out")
    ]
    assert 0 <= shares[0] < shares[1] <= shares[2] <= shares[3] == 1
    assert stage_of_control.equivalent_containment("") is None


def test_a_case_knows_only_its_past_and_is_judged_on_the_next_two_days():
    listed = pd.DataFrame({"fire": "a", "hour": np.arange(7) * 24.0, "reported_ha": [5, 5, 4, 5, 9, 9, 9]})
    cases = status_fitting.cases_of(listed)
    assert cases["grows"].tolist() == [False, False, True, True]
    assert (cases["quiet"].tolist(), cases["size"].tolist()) == ([0, 24, 48, 72], [5] * 4)


def test_the_shipped_shares_are_what_the_listings_give(shared):
    data = shared / "data"
    cases = status_fitting.read_cases(
        data / "seasons" / "bc-2026-incidents.csv.gz",
        data / "weather" / "ics209-gridmet-2007-2013.csv.gz",
        sorted(data.glob("seasons/wfigs-*/listed.csv.gz")),
    )
    shares = status_fitting.equivalents(status_fitting.design_of(cases), cases["grows"].to_numpy())
    expected = json.loads(stage_of_control.SHIPPED.read_text())["contained"]
    assert shares.tolist() == pytest.approx(list(expected.values()), abs=0.011)
