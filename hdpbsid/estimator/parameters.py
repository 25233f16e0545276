"""`identify_parameters`: ours, the physical parameters of equations that the user writes."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..model import Model
from ..record import Record
from .black_box import Options, check_records, find_black_box, running
from .fitting import equations
from .greybox import results
from .greybox.search import GreyBox


def identify_parameters(
    record: Record | Sequence[Record],
    structure: Callable[..., Any],
    guess: Mapping[str, float],
    *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    delay: ArrayLike | Literal["auto"] = 0.0,
    at_rest: bool | None = None,
    u_before: ArrayLike | None = None,
    offsets: bool = True,
    outliers: bool = True,
    feedback: bool | None = None,
    progress: bool = True,
) -> Model:
    """Estimate the physical parameters of known equations, with error bars, from a poor guess.

    `identify` first finds a black box, which needs no guess. Parameters whose frequency response
    matches it are sought from many starts, and the same likelihood as in `identify` refines them.

    Parameters
    ----------
    record : Record or sequence of Record
        As in `identify`. Offsets are fitted by default, so the equations need no constant terms.
    structure : callable
        Takes the parameters by name and returns A, B, C and D, with shapes (n, n), (n, n_u),
        (n_y, n) and (n_y, n_u), in the record's units. D may be 0. For a record with no inputs, B
        and D are ignored. It may fail at any values but the guess: those are then avoided.
    guess : mapping
        A value for each parameter, by name. The right sign and a factor of ten are enough.
    bounds : mapping, optional
        ``(low, high)`` for any of the parameters; None or infinity leaves that side open.
    delay, at_rest, u_before, offsets, outliers, feedback, progress : optional
        As in `identify`.

    Returns
    -------
    Model
        In the structure's own states, with `parameters`, `parameter_std`, `parameter_correlation`
        and the `black_box`.

    Raises
    ------
    ValueError
        If at the guess the structure raises an error, or returns wrong shapes or values that are
        not finite; and for the records that `identify` refuses.

    Warns
    -----
    UserWarning
        If parameters cannot be separated, are hardly determined, have other values that fit as
        well, rest on a bound or have changed sign; if the black box fits clearly better; and of
        faults in the record, as in `identify`.

    Examples
    --------
    >>> from hdpbsid.study import plants
    >>> record = plants.add_noise(plants.clean_record(plants.second_order(), 1001), 30, seed=0)
    >>> def lags(a, b):
    ...     return [[-a, 1], [0, -b]], [[0.5], [1]], [[1, 4], [2, 1]], 0
    >>> model = identify_parameters(record, lags, {"a": 15, "b": 0.5})
    >>> {name: round(value, 1) for name, value in model.parameters.items()}
    {'a': 2.0, 'b': 4.0}
    """
    records = check_records(record)
    n_u, n_y = records[0].u.shape[1], records[0].y.shape[1]
    checked = equations.check(structure, guess, bounds, n_u, n_y)
    options = Options(
        None, delay, at_rest, u_before, outliers=outliers, feedback=feedback, offsets=offsets
    )
    with running(progress) as tick:
        black_box = find_black_box(records, options, tick)
        context = black_box.context
        with warnings.catch_warnings(action="ignore"):  # the structure's own, at trial values
            outcome = GreyBox(checked, black_box.winner, context.first_stage, context.units).run()
        if outcome is None:
            raise ValueError(
                f"No values were found near {checked.listed(checked.guess)} at which the structure "
                "can follow this record: its simulation overflows or diverges. Check its signs, "
                "and that it uses the record's unit of time."
            )
        model, problems = results.model(outcome, black_box.model, context)
    for problem in problems + black_box.of_record:
        warnings.warn(problem, stacklevel=2)
    return model
