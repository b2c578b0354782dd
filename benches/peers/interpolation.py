"""The largest error of Gaussian interpolation as the Gaussians become flat, here and in SciPy.

Usage: interpolation.py PROPAGANT
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import RBFInterpolator
from scipy.stats.qmc import Halton

SCENARIO = """kind = "interpolate"
data.file = "data.npy"
evaluate.points.file = "points.npy"
"""


def function(points: NDArray[np.float64]) -> NDArray[np.float64]:
    x, y = points.T
    return np.sin(x**2 + 2 * y**2) - np.sin(2 * x**2 + (y - 0.5) ** 2)


def main(folder: Path) -> None:
    nodes = np.sin(np.pi * (Halton(2, scramble=False).random(211)[1:] - 0.5))
    points = np.mgrid[-1:1:53j, -1:1:53j].reshape(2, -1).T
    np.save(folder / "data.npy", np.column_stack([nodes, function(nodes)]))
    np.save(folder / "points.npy", points)
    print("epsilon  propagant  scipy")
    for epsilon in (1, 0.3, 0.1, 0.01, 0.001):
        (folder / "fit.toml").write_text(f"{SCENARIO}kernel.epsilon = {epsilon}\n")
        command = [sys.argv[1], "run", str(folder / "fit.toml"), "--out", str(folder / "out")]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        peer = RBFInterpolator(
            nodes, function(nodes), kernel="gaussian", epsilon=epsilon, degree=-1
        )
        fits = np.load(folder / "out" / "values.npy"), peer(points)
        print(f"{epsilon:7}", *(f"{abs(fit - function(points)).max():9.1e}" for fit in fits))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
