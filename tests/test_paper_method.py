"""The parts of the paper's Algorithm 1."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import diffnet_pymc as dn
from diffnet_pymc.kernels import paper
from diffnet_pymc.kernels.revise import adopt, read_particle
from diffnet_pymc.kernels.structures import Particles, State, Update, Work
from tests.cases import Case, standard_error
from tests.enumeration import Tiny

START, LENGTH = 2, 5
LINKS = [(-1, 0, 2, 0.4), (0, 1, 2, 0.5), (2, 1, 0.7, 1), (0, 2, 1, 0.3), (1, 2, 3, 0.5)]
TABLE = np.random.default_rng(0).normal(size=(3, LENGTH + 1))
OLD_TABLE = np.random.default_rng(1).normal(size=(3, START + 1))
PASTS = np.array([[0, 2, 2], [0, 1, 2], [2, 2, 2]], np.int32)


@pytest.fixture
def block():
    network = dn.Network.from_links(Tiny(LINKS, TABLE).frame())
    old, new = (dn.DiffusionModel.from_evidence(x, network)._problem for x in (OLD_TABLE, TABLE))
    update, links = Update(old.evidence, new.evidence, np.array([0])), network._links
    parents = np.where(PASTS < START, [-1, 0, 0], -2).astype(np.int32)
    particles = Particles(
        PASTS[:, None], parents[:, None], np.full((3, 5), 0.5, np.float32), np.zeros((3, 2))
    )
    return SimpleNamespace(
        shared=(links, update, network._prior),
        particles=particles,
        centres=paper.likeliest_changepoints(update),
        state=State.empty(1, 3, 5),
        work=Work.empty(links, new.evidence),
        rng=np.random.default_rng(0),
    )


def read(block, index, state):
    read_particle(*block.shared[:2], block.particles, index, state, block.work, block.rng)


@pytest.mark.parametrize("r", [0.05, 0.5, 0.95])
@pytest.mark.parametrize(
    ("centre", "start", "length"), [(3, 3, 4), (3, 3, 9), (6, 3, 9), (8, 3, 9)]
)
def test_the_onset_proposal_is_normalised_and_agrees_with_its_sampler(centre, start, length, r):
    onsets, rng = range(start, length + 1), np.random.default_rng(0)
    chance = np.exp([paper.log_onset_proposal(t, centre, r, start, length) for t in onsets])
    assert chance.sum() == pytest.approx(1)
    assert chance[centre - start] == pytest.approx(r / 2)
    drawn = [paper.propose_onset(centre, r, start, length, rng) for _ in range(5000)]
    counts = np.bincount(np.array(drawn) - start, minlength=len(chance))
    assert stats.binom.pmf(counts, 5000, chance).min() > 1e-6


def test_changepoints_are_the_likeliest_within_the_block(block):
    assert block.centres.tolist() == (START + TABLE[:, START:LENGTH].argmax(axis=1)).tolist()


def test_strengths_and_parents_are_proposed_from_their_priors(block):
    state, strengths, choices = block.state, [], []
    for _ in range(4000):
        read(block, 1, state)
        paper.propose_block(*block.shared, block.centres, 0.5, state, block.work, block.rng)
        assert state.onset[0, :2].tolist() == [0, 1]
        strengths.append(np.exp(state.log_strength)), choices.append(state.choice[0].copy())
    strengths, choices = np.array(strengths), np.array(choices)
    assert np.allclose(strengths[:, :3], 0.5) and (choices[:, :2] == [0, 1]).all()
    for link in 3, 4:
        prior = stats.gamma(LINKS[link][2], scale=LINKS[link][3])
        assert stats.kstest(strengths[:, link], prior.cdf).pvalue > 1e-4
    share = strengths[:, 3] / strengths[:, 3:].sum(axis=1)
    for weight in 1, share:
        residual = weight * ((choices[:, 2] == 3) - share)
        assert abs(residual.mean()) < 4.5 * residual.std() / np.sqrt(len(share))


def test_the_joint_draw_reaches_the_papers_target(block):
    tiny, nodes, target = Tiny(LINKS, TABLE), np.arange(3), np.zeros((LENGTH + 1,) * 3)
    for past in PASTS:
        options = [[time] if time < START else range(START, LENGTH + 1) for time in past]
        for onsets in itertools.product(*options):
            transition = np.bincount([link[1] for link in LINKS], tiny.terms(onsets))[past == START]
            ratio = np.exp(TABLE[nodes, onsets].sum() - OLD_TABLE[nodes, past].sum())
            target[onsets] += ratio * transition.prod()
    expected = [target.sum(axis=tuple(np.delete(nodes, node))) / target.sum() for node in nodes]

    state, trial, found = block.state, State.empty(1, 3, 5), []
    read(block, 2, trial)
    trial.onset[:] = LENGTH
    adopt(block.shared[0], state, trial)
    for index in block.rng.integers(3, size=100_000):
        arguments = (block.particles, index, block.centres, 0.5, state, trial, block.work)
        paper.joint_draw(*block.shared, *arguments, block.rng)
        found.append(state.onset[0].copy())
    events = np.array(found)[None, 1000:, :, None] == np.arange(LENGTH + 1)
    error = np.abs(events.mean(axis=(0, 1)) - expected)
    assert (error <= 4.5 * standard_error(events, 50) + 1e-12).all()


def test_the_refinement_reaches_the_posterior_of_free_nodes(block):
    """Where every node must be infected, appendix B is an exact Gibbs sampler."""
    table = TABLE.copy()
    table[0, 1:] = table[1:, :START] = table[1:, LENGTH] = -np.inf
    tiny = Tiny(LINKS, table)
    new = dn.DiffusionModel.from_evidence(table, dn.Network.from_links(tiny.frame()))._problem
    (links, update, prior), state, found = block.shared, block.state, []
    read(block, 0, state)
    state.onset[0, 1:] = 2, 3
    adopt(links, state, state)
    for _ in range(40_000):
        paper.refine(links, update._replace(new=new.evidence), prior, state, block.work, block.rng)
        found.append(state.onset[0].copy())
    events = np.array(found)[None, :, :, None] == np.arange(LENGTH + 1)
    error = np.abs(events.mean(axis=(0, 1)) - tiny.exact()["onset_probability"][0])
    assert (error <= 4.5 * standard_error(events, 50) + 1e-12).all()
    assert state.strength[0] == pytest.approx(0.5)


def test_earlier_decisions_stay_and_each_block_has_a_map():
    case = Case("one_source")
    online = dn.OnlineDiffusion(case.network, case.observation, "paper", random_seed=1, tune=50)
    first, second = (online.update(case.series[rows]) for rows in (np.s_[:4], np.s_[4:]))
    onset = second.posterior["onset"].values
    kept = second.posterior["strength"].values[..., 0][onset[..., 0] < 4]
    assert kept.size and np.isin(kept, first.posterior["strength"].values[..., 0]).all()
    tree = dn.consensus_tree(second, "most_repeated")
    expected = [np.nan if time is None else time for _, time in tree.nodes(data="onset")]
    np.testing.assert_array_equal(online.history.loc[2, "map_onset"], expected)
