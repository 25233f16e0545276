"""CT-PBSID with Laguerre projections: our reconstruction of the paper's baseline."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from . import _checks, laguerre, pbsid
from ._numerics import one_thread
from .model import Model
from .record import Record, output_rule, require_record

_SHIFTS_PER_TIME_CONSTANT = 4  # closer shifts repeat one another and add no accuracy


@one_thread()
def ct_pbsid(
    record: Record,
    order: int | None,
    *,
    pole: float,
    past: int,
    future: int,
    spacing: float | None = None,
) -> Model:
    """Identify a continuous-time model by PBSID on time-shifted Laguerre projections.

    Each shift is a short experiment in which the Laguerre order plays the part of time. Discrete
    PBSID runs on them all, and its model is transformed back.

    Parameters
    ----------
    record : Record
    order : int or None
        Number of states. None takes it from the widest gap in the singular values.
    pole : float
        The Laguerre pole a > 0, in rad per time unit.
    past, future : int
        Window lengths p and f, with ``future <= past <= 100``.
    spacing : float, optional
        The time from one shift to the next, by default 1 / (4 `pole`). It is raised to one mean
        output interval if that is longer. A wider spacing is quicker.

    Returns
    -------
    Model
        Its `steps` holds the intermediate quantities, in the Laguerre domain.
    """
    unknowns = pbsid.check_windows(require_record(record), order, past, future)
    k_max = past + future
    window = laguerre.window(k_max, pole)
    origin = max(record.t[0], record.t_y[0])
    t, t_y = record.t - origin, record.t_y - origin
    duration = min(t[-1], t_y[-1])
    if spacing is None:
        spacing = 1 / (_SHIFTS_PER_TIME_CONSTANT * pole)
    spacing = max(_checks.positive("spacing", spacing), float(np.diff(t_y).mean()))
    shifts = np.arange(0, max(duration - window, 0), spacing)
    if len(shifts) < 2 or len(shifts) * future <= unknowns:
        raise ValueError(
            f"The record is too short: it lasts {duration:.4g}, and the Laguerre functions last "
            f"{window:.4g}, which leaves {len(shifts)} shifts. Raise pole, or shorten past and "
            "future, or the spacing."
        )
    _checks.affordable(
        "The regression", (unknowns, len(shifts) * (future + 1)), "Lower pole, past or future."
    )

    # Project. z has shape (channels, shifts, orders).
    u = laguerre.project(t, record.u, k_max, pole=pole, shifts=shifts, rule=record.hold)
    y = laguerre.project(t_y, record.y, k_max, pole=pole, shifts=shifts, rule=output_rule(record))
    z = np.concatenate([u, y], axis=1).transpose(1, 0, 2)

    # One column for each shift and each order k = p, ..., p + f; its past is k - p, ..., k - 1.
    Z = sliding_window_view(z[:, :, :-1], past, axis=2).transpose(3, 0, 1, 2)
    U, Y = np.vsplit(z[:, :, past:].reshape(len(z), -1), [u.shape[1]])
    steps = pbsid.estimate_states(U, Y, Z.reshape(past * len(z), -1), order, past, future)

    # The state equation pairs successive orders within one shift, never across two.
    now = np.flatnonzero(np.arange(U.shape[1]) % (future + 1) < future)
    Ao, Bo, Ko = pbsid.regress(steps.X[:, now + 1], steps.X[:, now], U[:, now], steps.E[:, now])

    model = Model(*laguerre.from_domain(Ao, Bo, steps.C, steps.D, Ko, pole=pole))
    settings = {"pole": pole, "past": past, "future": future, "shifts": len(shifts)}
    return model._describe(record, "ct_pbsid", settings, steps.singular_values, steps)
