"""Classifiers: fitted by scikit-learn, then kept and run as plain arrays.

A saved chain therefore holds no code, outlives scikit-learn's releases, and answers one window
in about a millisecond.
"""

import math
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

    def estimator(self, rows: np.ndarray) -> Any:
        """The scikit-learn estimator to fit."""
        raise NotImplementedError

    def arrays(self, fitted: Any) -> State:
        """The arrays that `shares` needs of a fitted estimator."""
        raise NotImplementedError

    def shares(self, rows: np.ndarray, state: State) -> np.ndarray:
        """The vote as `[row, class]`, each row summing to one."""
        raise NotImplementedError

    def operations(self, state: State) -> float:
        """The arithmetic operations that one row takes."""
        return 2.0 * sum(array.size for array in state.values())

    def _fitted(self, rows: np.ndarray, codes: np.ndarray) -> State:
        with warnings.catch_warnings():  # Of few rows and slow convergence; the scores show both.
            warnings.simplefilter("ignore")
            return self.arrays(self.estimator(rows).fit(rows, codes))

    def fit(self, features: Features) -> State:
        classes, codes = np.unique(features.cases.truth.astype(str), return_inverse=True)
        if len(classes) < 2 or len(codes) <= len(classes):
            raise StridemarkError(
                f"It has {len(codes)} segments of {listing(classes)} to learn from. Label more, "
                "of two classes at least."
            )
        return self._fitted(features.values, codes) | {"classes": classes}

    def run(self, features: Features, state: State) -> Predictions:
        blocks = [np.empty((0, len(state["classes"])))]
        for first in range(0, len(features.values), _ROWS_AT_ONCE):
            rows = features.values[first : first + _ROWS_AT_ONCE]
            blocks.append(self.shares(rows, state))
        shares = np.concatenate(blocks)
        names = state["classes"].astype(object)[shares.argmax(axis=1)]
        return Predictions(names, shares.max(axis=1), features.cases)


def _softmax(scores: np.ndarray) -> np.ndarray:
    """Scores as shares. With two classes, scikit-learn keeps only the second's score."""
    if scores.shape[1] == 1:
        scores = np.hstack([np.zeros_like(scores), scores])
    return special.softmax(scores, axis=1)


class Lda(_Classifier):
    """Linear discriminant analysis, with Ledoit and Wolf's shrinkage."""

    def estimator(self, rows: np.ndarray) -> Any:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        return LinearDiscriminantAnalysis("lsqr", "auto")

    def arrays(self, fitted: Any) -> State:
        return {"weights": fitted.coef_, "biases": fitted.intercept_}

    def shares(self, rows: np.ndarray, state: State) -> np.ndarray:
        return _softmax(rows @ state["weights"].T + state["biases"])


class NaiveBayes(_Classifier):
    """Gaussian naive Bayes."""

    def estimator(self, rows: np.ndarray) -> Any:
        from sklearn.naive_bayes import GaussianNB

        return GaussianNB()

    def arrays(self, fitted: Any) -> State:
        variances = fitted.var_.clip(1e-30)
        return {"means": fitted.theta_, "variances": variances, "prior": fitted.class_prior_}

    def shares(self, rows: np.ndarray, state: State) -> np.ndarray:
        distances = (rows[:, None] - state["means"]) ** 2 / state["variances"]
        misfit = distances + np.log(state["variances"])
        return _softmax(np.log(state["prior"]) - misfit.sum(axis=2) / 2)


class Knn(_Classifier):
    """The commonest class among the nearest training rows."""

    neighbours: Count = 10
    metric: Literal["euclidean", "cityblock", "chebyshev", "cosine"] = "euclidean"

    def _fitted(self, rows: np.ndarray, codes: np.ndarray) -> State:
        return {"rows": rows, "codes": codes}

    def shares(self, rows: np.ndarray, state: State) -> np.ndarray:
        count = min(self.neighbours, len(state["rows"]))
        distances = cdist(rows, state["rows"], self.metric)
        nearest = np.argpartition(distances, count - 1)[:, :count]
        votes = np.eye(len(state["classes"]))[state["codes"][nearest]]
        return votes.mean(axis=1)


class _Trees(_Classifier):
    def arrays(self, fitted: Any) -> State:
        trees = [estimator.tree_ for estimator in getattr(fitted, "estimators_", [fitted])]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        children = []
        for root, tree in zip(roots, trees, strict=True):  # A leaf is its own child.
            both = np.column_stack([tree.children_left, tree.children_right])
            itself = np.arange(len(both))[:, None]
            children.append(root + np.where(both < 0, itself, both))
        return {
            "roots": roots,
            "depth": np.array([max(tree.max_depth for tree in trees)]),
            "children": np.concatenate(children).astype(np.int32),
            "feature": np.concatenate([tree.feature for tree in trees]).clip(0).astype(np.int32),
            "threshold": np.concatenate([tree.threshold for tree in trees]),
            "shares": np.concatenate([tree.value[:, 0] for tree in trees]).astype(np.float32),
        }

    def shares(self, rows: np.ndarray, state: State) -> np.ndarray:
        """Walk all rows down all trees at once, a level at a time, and average the leaves."""
        nodes = np.tile(state["roots"], (len(rows), 1))
        rounded = rows.astype(np.float32)
        depth = min(int(state["depth"][0]), len(state["feature"]))
        for _ in range(depth):
            values = np.take_along_axis(rounded, state["feature"][nodes], axis=1)
            goes_right = values > state["threshold"][nodes]
            nodes = state["children"][nodes, goes_right.astype(int)]
        return state["shares"][nodes].mean(axis=1, dtype=float)

    def operations(self, state: State) -> float:
        trees = len(state["roots"])
        return trees * (np.log2(len(state["feature"]) / trees + 1) + len(state["classes"]))


class Tree(_Trees):
    """A decision tree of at most `max_splits`, or of any size for 0."""

    max_splits: Limit = 30
    criterion: Literal["gini", "entropy"] = "gini"

    def estimator(self, rows: np.ndarray) -> Any:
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

    def estimator(self, rows: np.ndarray) -> Any:
        from sklearn.ensemble import RandomForestClassifier

        tried = int(np.clip(self.tries * rows.shape[1] ** 0.5, 1, rows.shape[1]))
        return RandomForestClassifier(
            self.trees, criterion=self.criterion, max_features=tried, random_state=0
        )


class Ensemble(_Trees):
    """Bagged trees, or extremely randomised ones; `balanced` weighs every class the same."""

    trees: Count = 30
    method: Literal["bagging", "extra_trees"] = "bagging"
    balanced: bool = False

    def estimator(self, rows: np.ndarray) -> Any:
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

    def _fitted(self, rows: np.ndarray, codes: np.ndarray) -> State:
        samples = []
        for code in range(codes.max() + 1):
            members = np.flatnonzero(codes == code)
            step = math.ceil(len(members) / self.most_rows)
            samples.append(members[::step])
        indices = np.concatenate(samples)
        return super()._fitted(rows[indices], codes[indices])

    def estimator(self, rows: np.ndarray) -> Any:
        from sklearn.svm import SVC

        return SVC(
            C=self.box_constraint,
            kernel="poly" if self.order else "rbf",
            degree=self.order,
            gamma=1 / rows.shape[1] if self.order != 1 else 1.0,
            coef0=1.0,
            class_weight="balanced" if self.balanced else None,
            max_iter=1_000_000,
        )

    def arrays(self, fitted: Any) -> State:
        """The support vectors, with a column of weights for each pair of classes.

        scikit-learn keeps for each vector one weight against every class but its own, so the
        rows of later classes are one lower. A vector of neither class of a pair weighs nothing.
        """
        owner = np.repeat(np.arange(len(fitted.n_support_)), fitted.n_support_)
        pairs = list(combinations(range(owner.max() + 1), 2))
        dual = fitted.dual_coef_
        columns = []
        for first, second in pairs:
            of_first = dual[second - 1] * (owner == first)
            of_second = dual[first] * (owner == second)
            columns.append(of_first + of_second)
        weights = np.column_stack(columns)
        sign = -1 if len(pairs) == 1 else 1  # scikit-learn turns a lone pair around.
        return {
            "vectors": fitted.support_vectors_,
            "weights": sign * weights,
            "biases": sign * fitted.intercept_,
            "pairs": np.array(pairs),
            "gamma": np.array([fitted.gamma]),
        }

    def _kernel(self, rows: np.ndarray, state: State) -> np.ndarray:
        """The kernel of each row with each support vector."""
        vectors = state["vectors"]
        if self.order:
            return (state["gamma"] * rows @ vectors.T + 1) ** self.order
        row_squares = np.square(rows).sum(axis=1)
        vector_squares = np.square(vectors).sum(axis=1)
        squared_distances = row_squares[:, None] + vector_squares - 2 * rows @ vectors.T
        return np.exp(-state["gamma"] * squared_distances)

    def shares(self, rows: np.ndarray, state: State) -> np.ndarray:
        """Score each class by its smallest margin against any other."""
        margins = self._kernel(rows, state) @ state["weights"] + state["biases"]
        first, second = state["pairs"].T
        classes = len(state["classes"])
        duels = np.full((len(rows), classes, classes), np.inf)
        duels[:, first, second] = margins
        duels[:, second, first] = -margins
        return special.softmax(2 * duels.min(axis=2), axis=1)


class Network(_Classifier):
    """A neural network with one layer of rectified units."""

    units: Count = 64
    penalty: Positive = 0.1
    rounds: Count = 200

    def estimator(self, rows: np.ndarray) -> Any:
        from sklearn.neural_network import MLPClassifier

        return MLPClassifier(
            (self.units,), alpha=self.penalty, max_iter=self.rounds, random_state=0
        )

    def arrays(self, fitted: Any) -> State:
        names = ("hidden", "weights", "hidden_biases", "biases")
        return dict(zip(names, fitted.coefs_ + fitted.intercepts_, strict=True))

    def shares(self, rows: np.ndarray, state: State) -> np.ndarray:
        hidden = (rows @ state["hidden"] + state["hidden_biases"]).clip(0)
        return _softmax(hidden @ state["weights"] + state["biases"])
