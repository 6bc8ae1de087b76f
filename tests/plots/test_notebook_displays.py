"""What a notebook shows of each object is short, says what matters, and escapes names."""

import pandas as pd
import pytest

import diffnet_pymc as dn
from tests.made import fit

NAME = "<i>A&B"


@pytest.fixture(scope="module")
def objects():
    names = [NAME, *(f"District {number}" for number in range(69))]
    network, observation = dn.Network.complete(names), dn.Poisson(rate=(0.2, 4))
    series = pd.DataFrame(0, range(6), names)
    series[NAME] = 5
    model = dn.DiffusionModel(series, network, observation)
    idata = fit(model, 20, tune=5)
    return {
        "network": network,
        "model": model,
        "online": dn.OnlineDiffusion.from_idata(idata),
        "simulation": dn.simulate(network, 6, random_seed=1),
        "forecast": dn.forecast(idata, onsets={names[1]: 0}, draws=50, random_seed=1),
        "diagnosis": dn.diagnose(idata),
    }


@pytest.mark.parametrize(
    ("kind", "fact"),
    [
        ("network", "4,830 between nodes"),
        ("model", "6 steps, 0 to 5"),
        ("online", "1, up to 5"),
        ("simulation", "Poisson"),
        ("forecast", "probability_infected"),
        ("diagnosis", "start of the window"),
    ],
)
def test_displays(objects, kind, fact):
    html, text = objects[kind]._repr_html_(), repr(objects[kind])
    assert fact in html
    assert "&lt;i&gt;A&amp;B" in html
    assert NAME not in html
    assert NAME in text
    assert html.count("<tr") <= 15
    assert len(text.splitlines()) <= 45
