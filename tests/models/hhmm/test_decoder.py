import numpy as np
import pytest
from hmmlearn.hmm import GMMHMM
from support import WALK, limbs

from stridemark.datasets.simulator.study import simulate_subject
from stridemark.models.hhmm.paper.baum_welch import fit_chain
from stridemark.models.hhmm.paper.mixtures import linear_start
from stridemark.models.hhmm.paper.model import PaperModel, PersonFeatures
from stridemark.models.hhmm.viterbi import Graph, viterbi
from stridemark.models.preprocessing.motion import read_motions


@pytest.fixture(scope="module")
def trained():
    model = PaperModel.train([limbs(*simulate_subject(1))])
    motions = read_motions(limbs(simulate_subject(2)[0]), model.rate_hz)
    return model, PersonFeatures(motions, model.window_s)(motions[0], slice(0, 12_000))


def test_the_paper_model_has_the_papers_shape(trained):
    model, _ = trained
    phases = [unit for unit in model.hierarchy.units if unit[1]]
    assert (len(phases), len(model.hierarchy.units)) == (10, 13)
    assert model.mixtures.means.shape == (10 * 4 + 3 * 3, 4, 10)
    np.testing.assert_allclose(model.transitions().sum(axis=1), 1)


@pytest.mark.parametrize("block", [1, 97, 20_000])
def test_the_sparse_decoder_finds_hmmlearns_path(trained, block):
    model, features = trained
    oracle = GMMHMM(len(model.stay), 4)
    oracle.startprob_ = np.full(len(model.stay), 1 / len(model.stay))
    oracle.transmat_ = model.transitions()
    mixtures = model.mixtures
    oracle.weights_, oracle.means_, oracle.covars_ = (
        mixtures.weights,
        mixtures.means,
        mixtures.variances,
    )
    scores = mixtures.log_likelihood(features)
    graph = Graph.from_matrix(oracle.transmat_, oracle.startprob_)
    path = viterbi(graph, (scores[i : i + block] for i in range(0, len(scores), block)))
    assert len(set(path)) > 25
    np.testing.assert_array_equal(path, oracle.decode(features)[1])


def test_the_states_inside_a_phase_are_found_without_supervision():
    random = np.random.default_rng(0)
    levels = np.repeat([0.0, 5, 10], [30, 5, 15])[:, None]
    examples = [levels + random.normal(0, 0.3, (50, 2)) for _ in range(30)]
    mixtures, stay = fit_chain(examples, *linear_start(examples, 3, 1), iterations=15)
    np.testing.assert_allclose(mixtures.means[:, 0, 0], [0, 5, 10], atol=0.2)
    np.testing.assert_allclose(1 / (1 - stay), [30, 5, 15], atol=0.5)


def test_a_warm_start_goes_on_from_the_previous_model():
    subjects = [limbs(*simulate_subject(1, protocol=WALK))]
    first = PaperModel.train(subjects)
    other_start = PaperModel.train([limbs(*simulate_subject(2, protocol=WALK))])

    def distance(model):
        return np.abs(model.mixtures.means - first.mixtures.means).mean()

    assert distance(PaperModel.train(subjects)) == 0
    assert (
        0
        < distance(PaperModel.train(subjects, first))
        < distance(PaperModel.train(subjects, other_start))
    )
