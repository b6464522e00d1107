"""A random forest, its trees laid end to end in flat arrays."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from rtbci.arrays import Array, Arrays, take, take_indices
from rtbci.classifiers.base import VOTE_FLOOR, ClassifierOptions, Predictor
from rtbci.dsp.jit import kernel


@kernel()
def _mean_of_leaves(
    features: Array, roots: Array, children: Array, tested: Array, limits: Array, leaves: Array
) -> Array:
    shares = np.zeros((len(features), leaves.shape[1]))
    for row in range(len(features)):
        for node in roots:
            # A child always comes after its parent, so the walk ends even in a damaged profile.
            while True:
                child = children[node, 1] if features[row, tested[node]] > limits[node] else children[node, 0]
                if child <= node:
                    break
                node = child
            for k in range(leaves.shape[1]):
                shares[row, k] += abs(leaves[node, k]) / len(roots)
    return shares


class ForestOptions(ClassifierOptions):
    max_rows: ClassVar[int] = 1500

    trees: int = Field(100, ge=1, le=1000)
    leaf_size: int = Field(10, ge=1, le=1000)

    def estimator(self, features: Array, n_classes: int) -> Any:
        from sklearn.ensemble import RandomForestClassifier

        return RandomForestClassifier(
            self.trees, min_samples_leaf=self.leaf_size, class_weight="balanced", random_state=0
        )

    def export(self, fitted: Any, features: Array, labels: Array) -> Arrays:
        trees = [tree.tree_ for tree in fitted.estimators_]
        roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        children = [np.column_stack([tree.children_left, tree.children_right]) for tree in trees]
        return {
            "roots": roots,
            "children": np.vstack([np.where(own < 0, 0, own + root) for own, root in zip(children, roots)]),
            "tested": np.concatenate([np.maximum(tree.feature, 0) for tree in trees]),
            "limits": np.concatenate([tree.threshold for tree in trees]),
            "leaves": np.vstack([tree.value[:, 0] for tree in trees]),
        }

    def load(self, arrays: Arrays, n_features: int, n_classes: int) -> Predictor:
        limits = take(arrays, "limits", None)
        nodes = len(limits)
        roots = take_indices(arrays, "roots", nodes, None)
        children = take_indices(arrays, "children", nodes, nodes, 2)
        tested = take_indices(arrays, "tested", n_features, nodes)
        leaves = take(arrays, "leaves", nodes, n_classes)

        def predict(features: Array) -> Array:
            single = np.clip(features, -1e38, 1e38).astype(np.float32, order="C")  # As scikit-learn compares them.
            return np.asarray(np.log(_mean_of_leaves(single, roots, children, tested, limits, leaves) + VOTE_FLOOR))

        return predict
