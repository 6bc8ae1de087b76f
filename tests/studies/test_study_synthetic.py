from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import diffnet_pymc as dn
from diffnet_pymc.studies.__main__ import main

pytestmark = pytest.mark.filterwarnings("ignore::diffnet_pymc.DiffusionWarning")
QUIET = {"cores": 1, "progressbar": False, "random_seed": 0}


def run(scenarios="AD", **options):
    options = {"realisations": 2, "nodes": 5, "draws": 100, "random_seed": 1} | options
    with ThreadPoolExecutor(1) as thread:
        return dn.studies.run_synthetic(scenarios, executor=thread, progressbar=False, **options)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("scores")


@pytest.fixture(scope="module")
def study(folder):
    return run(folder=folder)


def test_a_scenario_follows_the_paper():
    truth = dn.studies.scenario("A", random_seed=3)
    flat = dn.studies.scenario("A", prior="flat", random_seed=3)
    assert truth.series.equals(flat.series)
    assert truth.series.shape == (truth.onset.max() + 10, 20)
    assert truth.parent[0] == -1 and (truth.parent < np.arange(20)).all()
    assert (truth.onset[1:] > truth.onset[truth.parent[1:]]).all()
    assert ((truth.series.values > 55).argmax(axis=0) == truth.onset).all()
    assert (truth.network._prior.shape == 40).sum() == 20
    assert set(flat.network._prior.shape) == {1}


def test_metrics_count_errors_that_are_planted():
    truth = dn.studies.scenario("A", nodes=5, random_seed=0)
    idata = dn.DiffusionModel(truth.series, truth.network, truth.observation).fit(10, **QUIET)
    onset, parent, strength = (idata.posterior[x].values for x in ("onset", "parent", "strength"))
    onset[:], parent[:], strength[:] = truth.onset, truth.parent, truth.strength + 0.25
    onset[:, :7, 4] += 3  # the mode moves
    onset[:, :3, 3] += 3  # the mode stays
    parent[:, :7, 4], parent[:, :3, 3] = -1, -1
    expected = {"D_t": 3 / 5, "D_t_single": 0, "D_z": 1, "D_alpha": 0.25, "correct_parents": 0.8}
    assert dn.studies.score(idata, truth).to_dict() == pytest.approx(expected, abs=1e-5)


def test_a_null_onset_counts_as_the_end_of_the_block():
    truth = dn.studies.scenario("B", nodes=8, random_seed=0)
    end = int(truth.onset.max()) - 1
    late = truth.onset >= end
    idata = dn.DiffusionModel(truth.series[:end], truth.network, truth.observation).fit(10, **QUIET)
    idata.posterior["parent"].values[..., ~late] = truth.parent[~late]
    assert dn.studies.score(idata, truth)[["D_t", "D_z"]].tolist() == [0, 0]
    idata.posterior["onset"].values[..., late] = end - 2
    assert dn.studies.score(idata, truth)["D_t"] == pytest.approx(2 * late.mean())


def test_every_method_is_scored_after_every_block(study):
    assert study.failures == {}
    counts = study.scores.groupby("method").size() // (2 * 2 * 2)
    assert counts.pop("batch") == 1 and counts.tolist() == [4] * 4
    assert (study.scores.loc["A", "D_t"].dropna() == 0).all()
    assert study.scores.loc["D", "D_t"].max() > 0


def test_intervals_are_students(study):
    values = study.scores.loc[("D", "flat", "batch", 4), "D_alpha"]
    row = study.means.loc[("D_alpha", "D", "flat", "batch", 4)]
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert row.tolist() == pytest.approx([values.mean(), low, high])
    cell = study.table("D_alpha").loc[("D", "flat"), "batch"]
    assert cell == f"{values.mean():.2f} ± {(high - low) / 2:.2f}"


def test_a_realisation_does_not_depend_on_the_others(study):
    alone = run("D", realisations=1).scores
    assert alone.equals(study.scores.loc[alone.index])


def test_the_command_resumes_from_the_folder(study, folder, capsys):
    before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    options = "--scenarios AD --realisations 2 --nodes 5 --draws 100 --folder"
    main(["synthetic", *options.split(), str(folder)])
    assert f"| D | flat | {' | '.join(study.table().loc['D', 'flat'])} |" in capsys.readouterr().out
    assert before == {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    with pytest.raises(SystemExit, match="2"):
        main(["synthetic", "--scenarios", "E"])
    assert "Each scenario must be one of" in capsys.readouterr().err


def test_the_figure_shows_the_means(study):
    figure = dn.studies.plot_scores(study, "D_z")
    drawn = figure.axes[-1].containers[-1].lines[0].get_ydata()
    assert list(drawn) == study.means.loc[("D_z", "D", "flat", "known onsets"), "mean"].tolist()
    figure.canvas.draw()
    pyplot.close(figure)


def test_bad_input_is_refused(study):
    truth, other = (dn.studies.scenario("A", nodes=count, random_seed=0) for count in (4, 5))
    idata = dn.DiffusionModel(truth.series[1:], truth.network, truth.observation).fit(10, **QUIET)
    for call, message in [
        (lambda: run(""), "Each scenario"),
        (lambda: run(realisations=0), "realisations must"),
        (lambda: study.table("D_x"), "metric must"),
        (lambda: study.table(block=5), "from 1 to 4"),
        (lambda: dn.studies.plot_scores(idata), "run_synthetic"),
        (lambda: dn.studies.score(idata, truth), "times must be"),
        (lambda: dn.studies.score(idata, other), "Node '5'"),
    ]:
        with pytest.raises(dn.InputError, match=message):
            call()


@pytest.mark.slow
def test_scenario_c_agrees_with_an_independent_sampler():
    # Its means over 100 realisations, and the largest of their standard errors.
    reference = {
        ("informed", "D_t_single"): (1.98, 0.07),
        ("informed", "D_t"): (0.21, 0.07),
        ("flat", "D_t"): (0.94, 0.07),
        ("informed", "D_z"): (1.5, 0.2),
        ("flat", "D_z"): (10.4, 0.2),
    }
    scores = {"informed": [], "flat": []}
    for prior, rows in scores.items():
        for seed in range(60):
            truth = dn.studies.scenario("C", prior=prior, random_seed=seed)
            model = dn.DiffusionModel(truth.series, truth.network, truth.observation)
            rows.append(dn.studies.score(model.fit(500, chains=2, **QUIET), truth))
    for (prior, metric), (mean, error) in reference.items():
        values = [row[metric] for row in scores[prior]]
        assert abs(np.mean(values) - mean) < 3.5 * np.hypot(stats.sem(values), error)
