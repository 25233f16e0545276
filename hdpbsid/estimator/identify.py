"""`identify`: our estimator, a sound Hermite-domain first stage and then maximum likelihood."""

import warnings
from collections.abc import Sequence
from typing import Literal

from numpy.typing import ArrayLike

from ..model import Model
from ..record import Record
from .black_box import Options, check_records, find_black_box, running


def identify(
    record: Record | Sequence[Record],
    order: int | None = None,
    *,
    delay: ArrayLike | Literal["auto"] = 0.0,
    at_rest: bool | None = None,
    u_before: ArrayLike | None = None,
    offsets: bool = True,
    integrators: int | None = None,
    outliers: bool = True,
    stable: bool | None = None,
    feedback: bool | None = None,
    feedthrough: bool | None = None,
    refine: bool = True,
    n_max: int | None = None,
    beta: float | None = None,
    past: int | None = None,
    future: int | None = None,
    validation: Record | Sequence[Record] | None = None,
    progress: bool = True,
) -> Model:
    """Identify a continuous-time model with error bars, without tuning.

    A Hermite-domain PBSID that is sound for finite records proposes models, a maximum-likelihood
    fit on the samples refines them, and one rule picks among them: the best predictor if it leaves
    only noise, or else the simplest approximation that simulates about as well as any. Start
    states, offsets, missing or bad samples, gaps, uneven instants, sensor drift, feedback and
    unstable plants need no option. A dead time needs ``delay="auto"``.

    Parameters
    ----------
    record : Record or sequence of Record
        One experiment, or several on the same plant, with at most 32 inputs and 64 outputs. A
        record with no inputs is a free response, and gives poles alone.
    order : int, optional
        Number of states, at most 30. By default one is chosen from 0, a plain gain, to 12.
    delay : float, array_like of shape (n_u,), or "auto"
        The known delay of all inputs or of each, in the record's time unit. "auto" estimates one
        for each input.
    at_rest : bool, optional
        Whether each record starts in equilibrium. True also admits a step at the first sample. By
        default the data decide.
    u_before : float or array_like of shape (n_u,), optional
        The input under which the plant rested; it implies ``at_rest=True``. By default it is zero
        or the record's first input, whichever fits better.
    offsets : bool
        False says that zero input gives zero output at rest, as when temperatures count from the
        room's. No offset or drift is then fitted, and even a constant input shows the gain.
    integrators : int, optional
        The number of poles that are exactly zero. By default the data decide.
    outliers : bool
        Whether spikes, dropouts, and stuck or repeated readings are set aside.
    stable : bool, optional
        True keeps every pole in the left half-plane, and False leaves the poles free because you
        expect instability. By default an unstable model needs real evidence, and draws a warning.
    feedback : bool, optional
        Whether the input answers the output, as under a controller. If so, models are compared by
        their predictions alone. By default the record is tested for it.
    feedthrough : bool, optional
        True estimates D, and False sets it to zero. By default the data decide.
    refine : bool
        False returns the first stage's model, which has no error bars.
    n_max, beta, past, future : optional
        Overrides for the first stage: the highest Hermite order of a segment (at most 2,000), the
        pole β of its shift in rad per time unit, and its two windows.
    validation : Record or sequence of Record, optional
        Other records of the same channels, which are never fitted. The candidate that simulates
        them best is chosen, or under ``feedback=True`` or instability, the one that predicts best.
    progress : bool
        Whether a fit that lasts more than three seconds shows its progress.

    Returns
    -------
    Model
        Its `settings` holds what was chosen, and its `candidates` every model that was tried.

    Raises
    ------
    ValueError
        If an input or output is constant, inputs duplicate one another, samples are too few or
        channels too many.

    Warns
    -----
    UserWarning
        If samples were set aside; if the record contradicts the delay, the hold or linearity; if
        an angle wraps around; if the model is unstable, is a rough approximation or misses its own
        record; or if the data do not determine it.

    Examples
    --------
    >>> from hdpbsid.study import plants
    >>> record = plants.add_noise(plants.clean_record(plants.second_order()), 50, seed=0)
    >>> identify(record).poles.real.round(1)
    array([-4., -2.])
    """
    records = check_records(record)
    said = order, delay, at_rest, u_before, integrators, outliers, stable, feedback, feedthrough
    options = Options(*said, refine, n_max, beta, past, future, validation, offsets)
    with running(progress) as tick:
        found = find_black_box(records, options, tick)
    for problem in found.problems:
        warnings.warn(problem, stacklevel=2)
    return found.model
