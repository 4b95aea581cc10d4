import numpy as np
import pytest
from sklearn.neural_network import MLPClassifier
from support import limbs

from stridemark.datasets.simulator.study import simulate_subject
from stridemark.models.hhmm.model_file import starter_model
from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.ensemble import probabilities
from stridemark.models.hhmm.neural.features import CONTEXT, features, table_of
from stridemark.models.hhmm.neural.gradient_descent import Learner
from stridemark.models.hhmm.neural.network import Network, softmax


@pytest.fixture(scope="module")
def inputs():
    return starter_model().inputs(limbs(simulate_subject(1)[0]))[0]


def opinion(inputs, first, last):
    model = starter_model()
    return probabilities(model.networks, None, model.states, inputs, slice(first, last))


def test_the_steps_are_those_of_scikit_learn():
    random = np.random.default_rng(0)
    rows, targets = random.normal(size=(64, 9)).astype(np.float32), np.arange(64) % 4
    peer = MLPClassifier((8, 6), alpha=settings.WEIGHT_DECAY, learning_rate_init=0.01)
    peer.set_params(random_state=0).partial_fit(rows, targets, classes=range(4))
    start = Network([w.copy() for w in peer.coefs_], peer.intercepts_, np.ones(4))
    ours = Learner(start, 0.01)
    del peer._optimizer  # noqa: SLF001  So that its moments start afresh too.
    for _ in range(10):
        peer.partial_fit(rows, targets)
        ours.step(rows, targets)
    assert np.abs(ours.weights[0] - start.weights[0]).max() > 0.05
    for own, theirs in zip(ours.weights + ours.biases, peer.coefs_ + peer.intercepts_, strict=True):
        assert own == pytest.approx(theirs, abs=1e-4)


def test_a_fraction_of_the_work_gives_the_whole_ensembles_opinion(inputs, monkeypatch):
    model, count = starter_model(), len(inputs.motion.valid)
    shown = features(table_of(inputs.raw(-CONTEXT, count + CONTEXT)), CONTEXT + np.arange(count))
    whole = np.mean([softmax(network.logits(shown)) for network in model.networks], axis=0)
    asked, logits = [], Network.logits
    monkeypatch.setattr(Network, "logits", lambda own, x: asked.append(len(x)) or logits(own, x))
    quick = opinion(inputs, 0, count)
    units = model.states.unit_of
    assert (units[quick.argmax(axis=1)] == units[whole.argmax(axis=1)]).mean() > 0.97
    assert quick.sum(axis=1) == pytest.approx(1, abs=1e-4)
    assert sum(asked) < 0.2 * len(model.networks) * count


@pytest.mark.parametrize("span", [(0, 1), (333, 340), (1001, 1900)])
def test_the_opinion_of_a_frame_is_the_same_in_any_run(inputs, span):
    assert opinion(inputs, *span) == pytest.approx(opinion(inputs, 0, 2000)[slice(*span)], abs=1e-3)
