"""HD-PBSID as written in section 4 of Rebollo, Barbiero and Lovera (arXiv:2605.15318)."""

import warnings

import numpy as np

from . import _checks, hermite, pbsid
from ._checks import Array
from .model import Model
from .record import Record, output_rule, require_record


def hd_pbsid(
    record: Record,
    order: int | None,
    *,
    n_max: int,
    beta: float,
    gamma: float,
    past: int,
    future: int,
) -> Model:
    """Identify a continuous-time model by the paper's Hermite-domain PBSID.

    Like the paper, this takes the signals to be zero outside the record: it should start at
    rest and fade out, without offsets or feedback. `identify` lifts those conditions.

    Parameters
    ----------
    record : Record
    order : int or None
        Number of states. None takes it from the widest gap in the singular values.
    n_max : int
        Highest Hermite order, at most 10,000.
    beta, gamma : float
        Shift β ≥ 0 and radius γ > 0 of the modified operator, in rad per time unit.
    past, future : int
        Window lengths p and f, with ``future <= past <= 100``.

    Returns
    -------
    Model
        Its `steps` holds the intermediate quantities, and its `settings` holds α.

    Warns
    -----
    UserWarning
        If the first regression is rank deficient, as it is on noise-free data.
    """
    unknowns = pbsid.check_windows(require_record(record), order, past, future)
    if _checks.integer("n_max", n_max, 0) < unknowns:
        raise ValueError(
            f"n_max = {n_max} gives too few coefficients for a regression with {unknowns} "
            f"unknowns. Use n_max >= {unknowns} or a shorter past."
        )

    # Section 4.1: centre and scale time, then project.
    span = (record.t[0], record.t[-1])
    alpha = hermite.scaling(span[1] - span[0], n_max)
    U = hermite.project(record.t, record.u, n_max, span=span, rule=record.hold)
    Y = hermite.project(record.t_y, record.y, n_max, span=span, rule=output_rule(record))

    A, B, K, steps = from_coefficients(U, Y, order, alpha, beta, gamma, past, future)
    _warn_if_rank_deficient(steps)
    settings = {"n_max": n_max, "beta": beta, "gamma": gamma, "past": past, "future": future}
    return Model(A, B, steps.C, steps.D, K)._describe(
        record, "hd_pbsid", settings | {"alpha": alpha}, steps.singular_values, steps
    )


def from_coefficients(
    U: Array,
    Y: Array,
    order: int | None,
    alpha: float,
    beta: float,
    gamma: float,
    past: int,
    future: int,
) -> tuple[Array, Array, Array, pbsid.Steps]:
    """Run sections 4.2 and 4.3 on coefficients `U` and `Y`; return A, B, K and the steps."""
    # The past 𝒵 = [z 𝒟'^-p; ...; z 𝒟'^-1], with z = [u; y].
    blocks = [np.vstack([U, Y])]
    for _ in range(past):
        blocks.append(hermite.solve_modified(blocks[-1], alpha=alpha, beta=beta, gamma=gamma))
    Z = np.vstack(blocks[:0:-1])

    # First regression, SVD, second regression and the innovation.
    steps = pbsid.estimate_states(U, Y, Z, order, past, future)

    # Third regression. Its target γ X 𝒟' - β X is X 𝒟 / α, the derivative in the user's time.
    derivative = steps.X @ hermite.derivative_matrix(U.shape[1] - 1) / alpha
    A, B, K = pbsid.regress(derivative, steps.X, U, steps.E)
    return A, B, K, steps


def _warn_if_rank_deficient(steps: pbsid.Steps) -> None:
    rows = np.vstack([steps.Z, steps.U])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    # Many filterings make the rows nearly parallel whatever the data, so the whole stack is held
    # only to rounding error. Its five least filtered blocks must clear quadrature error too.
    recent = rows[-5 * (len(steps.U) + len(steps.Y)) - len(steps.U) :]
    tests = ((rows, pbsid.RANK_TOLERANCE), (recent, 1e-10))
    if any(np.linalg.matrix_rank(M, rtol=tolerance) < len(M) for M, tolerance in tests):
        warnings.warn(
            "The first regression is rank deficient, so this model may be far off. Noise-free "
            "data, a repeated channel or a long past cause that: use identify instead.",
            stacklevel=3,
        )
