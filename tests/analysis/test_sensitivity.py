import numpy as np
import pandas as pd
import pytest
import xarray as xr

import diffnet_pymc as dn
from diffnet_pymc.analysis.result import Result
from diffnet_pymc.analysis.sensitivity import _changes
from tests.cases import Case
from tests.made import fit, repeated

QUICK = {"cores": 1, "random_seed": 1, "progressbar": False}


def two_parents():
    """C follows B by 1 step and A by 12, and only the speed can tell which infected it."""
    rows = [(None, "A", 1), (None, "B", 1), ("A", "<C>", 400), ("B", "<C>", 40)]
    links = pd.DataFrame(rows, columns=["parent", "child", "shape"]).assign(scale=0.2 / 400)
    onsets = {"A": 0, "B": 11, "<C>": 12}
    return dn.DiffusionModel.from_onsets(onsets, dn.Network.from_links(links))


def test_a_fixed_prior_that_decides_the_parent():
    found = dn.sensitivity(two_parents(), **QUICK)
    assert found.changes.iloc[:, :5].to_numpy().tolist() == [["faster", "<C>", "parent", "A", "B"]]
    # The shapes all but fix the strengths, at 0.2 and 0.02 times the factor.
    strength = np.array([[0.2, 0.02], [0.8, 0.08]])
    weight = strength * -np.expm1(-strength) * np.exp(-strength * [11, 0])
    chances = found.changes.iloc[0, 5:].to_numpy(float)
    np.testing.assert_allclose(chances, weight[:, 0] / weight.sum(axis=1), atol=0.02)
    assert "&lt;C&gt;" in found._repr_html_()
    assert found.comparison.names == ("given", "slower", "faster")


def test_a_loaded_result_with_a_learned_speed(tmp_path):
    table = xr.DataArray(np.zeros((1, 6)), dims=("node", "onset"))
    model = dn.DiffusionModel.from_evidence(table)
    dn.save(fit(model, 4000), tmp_path / "run.nc")
    found = dn.sensitivity(dn.load(tmp_path / "run.nc"), factor=10, **QUICK)
    scales = [np.log(each.posterior["scale"].values) for each in found.results.values()]
    assert scales[0].shape == (2, 4000)
    # Without data the posterior is the prior. Its sd is 1.5, and the ESS is over 1,000.
    shifts = np.mean(scales, axis=(1, 2)) - scales[0].mean()
    np.testing.assert_allclose(shifts, np.log([1, 0.1, 10]), atol=0.3)
    assert "infected" in set(found.changes["conclusion"])


def test_noise_is_not_a_change():
    found = dn.sensitivity(Case("two_cascades").model(), factor=1.001, **QUICK)
    assert found.changes.empty
    assert "cascade" in found.changes
    assert repr(found).startswith("No conclusion changes")


def test_each_kind_of_change():
    weeks = pd.date_range("2020-01-06", periods=10, freq="7D")
    before = Result(repeated((20, [1, 2, 5], [-1, 0, 0]), times=weeks))
    after = Result(repeated((20, [3, 2, 10], [1, -1, -2]), times=weeks))
    assert [row[1:5] for row in _changes(before, after)] == [
        ("C", "infected", True, False),
        ("A", "onset", weeks[1], weeks[3]),
        ("A", "parent", "(outside)", "B"),
        ("B", "parent", "A", "(outside)"),
        ("A", "origin", True, False),
        ("B", "origin", False, True),
    ]


@pytest.mark.parametrize("factor", [1, 0.5, "4", np.nan])
def test_bad_factor(factor):
    with pytest.raises(dn.InputError, match="factor must be"):
        dn.sensitivity(two_parents(), factor=factor)
