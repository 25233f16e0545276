"""Exact integrators and missing zeros: equations that a system must obey.

A fit moves only in the directions that keep them true to first order, and is then put back on
them exactly.
"""

import numpy as np
from scipy.linalg import qr, schur

from .._checks import Array
from .._simulation.features import integrators_first
from .._simulation.predictor import System
from .structure import Structure


def markov(system: System, along: System, channel: int, count: int) -> tuple[Array, Array]:
    """Return the first `count` of C B, C A B, ... for one input, and their rates of change.

    The shapes are (count, n_y) and (directions, count, n_y).
    """
    A, C, v, dv = system.A, system.C, system.B[:, channel], along.B[:, :, channel]
    values, rates = np.empty((count, len(C))), np.empty((len(dv), count, len(C)))
    for k in range(count):
        values[k], rates[:, k] = C @ v, along.C @ v + dv @ C.T
        v, dv = A @ v, along.A @ v + dv @ A.T
    return values, rates


def power_sums(A: Array, dA: Array, count: int) -> tuple[Array, Array]:
    """Return the sums of the first `count` powers of the `count` slowest poles, and their rates.

    They are all zero only if those poles are. Unlike the poles, they change smoothly where two
    of them meet.
    """
    sizes = np.r_[np.sort(np.abs(np.linalg.eigvals(A))), np.inf]
    limit = (sizes[count - 1] + sizes[count]) / 2
    right, left = (
        schur(M, sort=lambda real, imaginary: np.hypot(real, imaginary) < limit)[1][:, :count]
        for M in (A, A.T)
    )
    project = np.linalg.solve(left.T @ right, left.T)
    slow = project @ A @ right
    powers = np.array([np.linalg.matrix_power(slow, k) for k in range(count)])
    rates = np.einsum("kij,pji->pk", powers, project @ dA @ right) * np.arange(1, count + 1)
    return np.einsum("kij,ji->k", powers, slow), rates


def tangent(system: System, along: System, structure: Structure) -> System:
    """Combine the directions `along` into those that keep the structure's equations true."""
    rates = [
        markov(system, along, channel, count)[1].reshape(len(along.A), -1)
        for channel, count in enumerate(structure.smoothness)
        if count
    ]
    if structure.integrators:
        rates.append(power_sums(system.A, along.A, structure.integrators)[1])
    if not rates:
        return along
    equations = np.hstack(rates).T
    equations /= np.linalg.norm(equations, axis=1)[:, None] + 1e-300
    # The directions that the equations depend on most follow the others.
    following, free = np.split(qr(equations, mode="r", pivoting=True)[1], [len(equations)])
    free.sort()
    amounts = np.linalg.lstsq(equations[:, following], equations[:, free])[0]
    return System(*(dM[free] - np.tensordot(amounts.T, dM[following], 1) for dM in along))


def obeying(system: System, structure: Structure) -> System:
    """Return a system close by, in the same basis, that obeys the structure's equations."""
    A, B, C, D, L = system
    if structure.integrators:
        T, triangular, _ = integrators_first(A, structure.integrators)
        A = T.T @ triangular @ T
    if any(structure.smoothness):
        B = B.copy()
        for channel in np.flatnonzero(structure.smoothness):
            powers = range(structure.smoothness[channel])
            seen = np.vstack([C @ np.linalg.matrix_power(A, k) for k in powers])
            basis = np.linalg.qr(seen.T)[0]
            B[:, channel] -= basis @ (basis.T @ B[:, channel])
    return System(A, B, C, D, L)
