"""Scores the draws of the sbibm command by sbibm's classifier two-sample test: 0.5 is the best, and 1 the worst."""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import KFold, cross_val_score  # type: ignore[import-untyped]
from sklearn.neural_network import MLPClassifier  # type: ignore[import-untyped]


def c2st(reference: NDArray[np.float32], draws: NDArray[np.float32]) -> float:
    both = (np.concatenate([reference, draws]) - reference.mean(axis=0)) / reference.std(axis=0, ddof=1)
    labels = np.repeat([0, 1], [len(reference), len(draws)])
    width = 10 * reference.shape[1]
    classifier = MLPClassifier(hidden_layer_sizes=(width, width), max_iter=10000, random_state=1)
    folds = KFold(n_splits=5, shuffle=True, random_state=1)
    return float(cross_val_score(classifier, both, labels, cv=folds, scoring="accuracy").mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("draws", type=Path)
    parser.add_argument("--reference", type=Path, required=True)
    parser.add_argument("--task", required=True)
    parser.add_argument("--observations", type=int, nargs="+", default=range(1, 11))
    args = parser.parse_args()
    reference = np.load(args.reference / args.task / "samples.npy")
    draws = np.fromfile(args.draws, "<f8").reshape(reference.shape).astype(np.float32)
    scores = []
    for k in args.observations:
        scores.append(c2st(reference[k - 1], draws[k - 1]))
        print(f"observation {k}: {scores[-1]:.3f}", flush=True)
    print(f"mean of {len(scores)}: {np.mean(scores):.3f}")


if __name__ == "__main__":
    main()
