"""Classifiers: fitted by scikit-learn, then kept and run as plain arrays.

A saved chain therefore holds no code, outlives scikit-learn's releases, and answers one window
in about a millisecond.
"""

import warnings
from itertools import combinations
from typing import Any, Literal

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.pipeline.chains.component import Component, Count, Limit, Positive, State
from stridemark.pipeline.chains.values import Features, Predictions

_ROWS_AT_ONCE = 1000


class _Classifier(Component):
    stage = "classification"

    def estimator(self, x: np.ndarray) -> Any:
        """The scikit-learn estimator to fit."""
        raise NotImplementedError

    def arrays(self, fitted: Any) -> State:
        """What `shares` needs of it."""
        raise NotImplementedError

    def shares(self, x: np.ndarray, state: State) -> np.ndarray:
        """`[row, class]`, each row summing to one."""
        raise NotImplementedError

    def operations(self, state: State) -> float:
        """For one row."""
        return 2.0 * sum(array.size for array in state.values())

    def _fitted(self, x: np.ndarray, y: np.ndarray) -> State:
        with warnings.catch_warnings():  # Of few rows and slow convergence; the scores show both.
            warnings.simplefilter("ignore")
            return self.arrays(self.estimator(x).fit(x, y))

    def fit(self, features: Features) -> State:
        classes, codes = np.unique(features.cases.truth.astype(str), return_inverse=True)
        if len(classes) < 2 or len(codes) <= len(classes):
            raise StridemarkError(
                f"It has {len(codes)} segments of {listing(classes)} to learn from. Label more, "
                "of two classes at least."
            )
        return self._fitted(features.values, codes) | {"classes": classes}

    def run(self, features: Features, state: State) -> Predictions:
        x, blocks = features.values, [np.empty((0, len(state["classes"])))]
        blocks += [
            self.shares(x[i : i + _ROWS_AT_ONCE], state) for i in range(0, len(x), _ROWS_AT_ONCE)
        ]
        shares = np.concatenate(blocks)
        names = state["classes"].astype(object)[shares.argmax(axis=1)]
        return Predictions(names, shares.max(axis=1), features.cases)


def _softmax(scores: np.ndarray) -> np.ndarray:
    """With two classes, scikit-learn keeps only the second's score."""
    both = np.hstack([np.zeros_like(scores), scores]) if scores.shape[1] == 1 else scores
    return special.softmax(both, axis=1)


class Lda(_Classifier):
    """Linear discriminant analysis, with Ledoit and Wolf's shrinkage."""

    def estimator(self, x: np.ndarray) -> Any:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        return LinearDiscriminantAnalysis("lsqr", "auto")

    def arrays(self, fitted: Any) -> State:
        return {"weights": fitted.coef_, "biases": fitted.intercept_}

    def shares(self, x: np.ndarray, state: State) -> np.ndarray:
        return _softmax(x @ state["weights"].T + state["biases"])


class NaiveBayes(_Classifier):
    """Gaussian naive Bayes."""

    def estimator(self, x: np.ndarray) -> Any:
        from sklearn.naive_bayes import GaussianNB

        return GaussianNB()

    def arrays(self, fitted: Any) -> State:
        variances = fitted.var_.clip(1e-30)
        return {"means": fitted.theta_, "variances": variances, "prior": fitted.class_prior_}

    def shares(self, x: np.ndarray, state: State) -> np.ndarray:
        misfit = (x[:, None] - state["means"]) ** 2 / state["variances"] + np.log(
            state["variances"]
        )
        return _softmax(np.log(state["prior"]) - misfit.sum(axis=2) / 2)


class Knn(_Classifier):
    """The commonest class among the nearest training rows."""

    neighbours: Count = 10
    metric: Literal["euclidean", "cityblock", "chebyshev", "cosine"] = "euclidean"

    def _fitted(self, x: np.ndarray, y: np.ndarray) -> State:
        return {"rows": x, "codes": y}

    def shares(self, x: np.ndarray, state: State) -> np.ndarray:
        count = min(self.neighbours, len(state["rows"]))
        nearest = np.argpartition(cdist(x, state["rows"], self.metric), count - 1)[:, :count]
        return np.eye(len(state["classes"]))[state["codes"][nearest]].mean(axis=1)


class _Trees(_Classifier):
    def arrays(self, fitted: Any) -> State:
        trees = [each.tree_ for each in getattr(fitted, "estimators_", [fitted])]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        children = []
        for root, tree in zip(roots, trees, strict=True):  # A leaf is its own child.
            both = np.column_stack([tree.children_left, tree.children_right])
            children.append(root + np.where(both < 0, np.arange(len(both))[:, None], both))
        return {
            "roots": roots,
            "depth": np.array([max(tree.max_depth for tree in trees)]),
            "children": np.concatenate(children).astype(np.int32),
            "feature": np.concatenate([tree.feature for tree in trees]).clip(0).astype(np.int32),
            "threshold": np.concatenate([tree.threshold for tree in trees]),
            "shares": np.concatenate([tree.value[:, 0] for tree in trees]).astype(np.float32),
        }

    def shares(self, x: np.ndarray, state: State) -> np.ndarray:
        nodes, rounded = np.tile(state["roots"], (len(x), 1)), x.astype(np.float32)
        for _ in range(min(int(state["depth"][0]), len(state["feature"]))):
            values = np.take_along_axis(rounded, state["feature"][nodes], axis=1)
            nodes = state["children"][nodes, (values > state["threshold"][nodes]).astype(int)]
        return state["shares"][nodes].mean(axis=1, dtype=float)

    def operations(self, state: State) -> float:
        trees = len(state["roots"])
        return trees * (np.log2(len(state["feature"]) / trees + 1) + len(state["classes"]))


class Tree(_Trees):
    """A decision tree of at most `max_splits`, or of any size for 0."""

    max_splits: Limit = 30
    criterion: Literal["gini", "entropy"] = "gini"

    def estimator(self, x: np.ndarray) -> Any:
        from sklearn.tree import DecisionTreeClassifier

        leaves = self.max_splits + 1 if self.max_splits else None
        return DecisionTreeClassifier(
            criterion=self.criterion, max_leaf_nodes=leaves, random_state=0
        )


class RandomForest(_Trees):
    """A random forest that tries `tries` times the root of the number of features at a split."""

    trees: Count = 100
    tries: Positive = 1.0
    criterion: Literal["gini", "entropy"] = "entropy"

    def estimator(self, x: np.ndarray) -> Any:
        from sklearn.ensemble import RandomForestClassifier

        tried = int(np.clip(self.tries * x.shape[1] ** 0.5, 1, x.shape[1]))
        return RandomForestClassifier(
            self.trees, criterion=self.criterion, max_features=tried, random_state=0
        )


class Ensemble(_Trees):
    """Bagged trees, or extremely randomised ones; `balanced` weighs every class the same."""

    trees: Count = 30
    method: Literal["bagging", "extra_trees"] = "bagging"
    balanced: bool = False

    def estimator(self, x: np.ndarray) -> Any:
        from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

        shared = {"class_weight": "balanced" if self.balanced else None, "random_state": 0}
        if self.method == "bagging":
            return RandomForestClassifier(self.trees, max_features=None, **shared)
        return ExtraTreesClassifier(self.trees, **shared)


class Svm(_Classifier):
    """A support vector machine for each pair of classes, with a polynomial kernel of some `order`,
    or a Gaussian one for 0. The class whose closest duel goes best wins. It learns from
    `most_rows` of each class at most, as its time grows with their square."""

    order: Limit = 1
    box_constraint: Positive = 1.0
    balanced: bool = False
    most_rows: Count = 3000

    def _fitted(self, x: np.ndarray, y: np.ndarray) -> State:
        classes = (np.flatnonzero(y == code) for code in range(y.max() + 1))
        rows = np.concatenate([own[:: -(-len(own) // self.most_rows)] for own in classes])
        return super()._fitted(x[rows], y[rows])

    def estimator(self, x: np.ndarray) -> Any:
        from sklearn.svm import SVC

        return SVC(
            C=self.box_constraint,
            kernel="poly" if self.order else "rbf",
            degree=self.order,
            gamma=1 / x.shape[1] if self.order != 1 else 1.0,
            coef0=1.0,
            class_weight="balanced" if self.balanced else None,
            max_iter=1_000_000,
        )

    def arrays(self, fitted: Any) -> State:
        owner = np.repeat(np.arange(len(fitted.n_support_)), fitted.n_support_)
        pairs, dual = list(combinations(range(owner.max() + 1), 2)), fitted.dual_coef_
        weights = np.column_stack(
            [dual[b - 1] * (owner == a) + dual[a] * (owner == b) for a, b in pairs]
        )
        sign = -1 if len(pairs) == 1 else 1  # scikit-learn turns a lone pair around.
        return {
            "vectors": fitted.support_vectors_,
            "weights": sign * weights,
            "biases": sign * fitted.intercept_,
            "pairs": np.array(pairs),
            "gamma": np.array([fitted.gamma]),
        }

    def shares(self, x: np.ndarray, state: State) -> np.ndarray:
        if self.order:
            kernel = (state["gamma"] * x @ state["vectors"].T + 1) ** self.order
        else:
            own, theirs = (np.square(rows).sum(axis=1) for rows in (x, state["vectors"]))
            kernel = np.exp(-state["gamma"] * (own[:, None] + theirs - 2 * x @ state["vectors"].T))
        margins, (first, second) = kernel @ state["weights"] + state["biases"], state["pairs"].T
        duels = np.full((len(x), *[len(state["classes"])] * 2), np.inf)
        duels[:, first, second], duels[:, second, first] = margins, -margins
        return special.softmax(2 * duels.min(axis=2), axis=1)


class Network(_Classifier):
    """A neural network with one layer of rectified units."""

    units: Count = 64
    penalty: Positive = 0.1
    rounds: Count = 200

    def estimator(self, x: np.ndarray) -> Any:
        from sklearn.neural_network import MLPClassifier

        return MLPClassifier(
            (self.units,), alpha=self.penalty, max_iter=self.rounds, random_state=0
        )

    def arrays(self, fitted: Any) -> State:
        names = ("hidden", "weights", "hidden_biases", "biases")
        return dict(zip(names, fitted.coefs_ + fitted.intercepts_, strict=True))

    def shares(self, x: np.ndarray, state: State) -> np.ndarray:
        hidden = (x @ state["hidden"] + state["hidden_biases"]).clip(0)
        return _softmax(hidden @ state["weights"] + state["biases"])
