"""Fit jax-sysid's linear model. This runs in that package's own environment.

Usage: python jax_peer.py FOLDER ORDER...  Each NAME.npz in FOLDER holds u and y, and gets a
NAME.json with the matrices at each order and the CPU seconds that all of them took.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from jax_sysid.models import LinearModel


def fit(u, y, order):
    np.random.seed(0)  # noqa: NPY002 (the package draws its start from the global generator)
    model = LinearModel(order, y.shape[1], u.shape[1], feedthrough=True)
    model.loss(rho_x0=1e-3, rho_th=1e-4)
    model.optimization(adam_epochs=1000, lbfgs_epochs=1000, iprint=-1)
    model.fit(y, u)
    return [np.asarray(M).tolist() for M in model.ssdata()]


if __name__ == "__main__":
    fit(*np.random.default_rng(0).standard_normal((2, 20, 1)), 1)  # start JAX off the clock
    for path in Path(sys.argv[1]).glob("*.npz"):
        data, began = np.load(path), time.process_time()
        models = [fit(data["u"], data["y"], int(order)) for order in sys.argv[2:]]
        found = {"models": models, "seconds": time.process_time() - began}
        path.with_suffix(".json").write_text(json.dumps(found))
