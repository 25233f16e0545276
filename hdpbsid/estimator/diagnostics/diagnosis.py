"""The warnings: reasons not to trust the winner, each with a remedy."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np

from ..._checks import Array
from ...analysis.summary import of_faults
from ...model import Model
from ...record import Record
from ..initial.first_stage import FirstStage
from ..selection.candidate import Candidate
from ..selection.feedback import FALSE_ALARM
from ..selection.sweep import Sweep
from ..selection.usable_samples import is_staircase, is_step_test
from . import assumptions, holds

_CLOSE = 95  # percent: a model that fits this well is fit for use, whatever it leaves out
_POOR = 50  # percent: the errors are half the size of the output itself
_IN_STEP = 0.5  # correlation of the errors' size with the response's, which noise does not reach
_ALIKE = 0.4  # correlation of each error with the last, which white noise does not reach by chance
_FAR_BEHIND = 15  # points of fit
_EXACT_STEP = 1e-3  # a step known this well is known better than most gains
_VISIBLE = 0.03  # share of the strongest filtered copy of an input at which another one counts
_TURNS = {"360": 360, "2π": 2 * np.pi}
_SMOOTH = 0.15  # of a turn: room for noise and for a fast spin, and far from a jump's half turn
_RICH = 5  # copies: three sinusoids or more, past which the states' own errors are the better test


def wrapped(winner: Candidate, records: list[Record], set_aside: Array) -> str | None:
    """Warn of an output that spans one turn, and is smooth only once its jumps are undone."""
    if winner.leaves_white_noise and not len(set_aside):  # the plant made those jumps
        return None
    for record, (words, turn) in product(records, _TURNS.items()):
        for name, y in zip(record.output_names, record.y.T, strict=True):
            moves = np.diff(y[~np.isnan(y)]) / turn
            jumps = np.flatnonzero(np.abs(moves[1:]) > 0.5)
            if len(jumps) and abs((np.nanmax(y) - np.nanmin(y)) / turn - 1) < _SMOOTH:
                kinks = np.abs(np.diff(moves - moves.round()))[jumps]
                if np.median(kinks) < _SMOOTH:
                    return (
                        f"Output {name!r} wraps around at {words}, and no linear model can follow "
                        f"those jumps. Undo them with np.unwrap(y, period={turn:.17g}), on the "
                        "samples that are not NaN, and identify again."
                    )
    return None


def wrong_assumption(winner: Candidate, sweep: Sweep, records: list[Record]) -> str | None:
    """Word the first thing that the records say against the level, hold, delays or linearity."""
    record = records[0]

    def listed(delays: Array) -> str:
        pairs = zip(delays * sweep.starts.units.time, record.input_names, strict=True)
        return ", ".join(f"{delay:.3g} for {name!r}" for delay, name in pairs)

    with suppress(np.linalg.LinAlgError):  # an alternative that breaks down must not cost the model
        if assumptions.has_offset(winner, sweep):
            return (
                "You passed offsets=False, but the record shows an offset or a drift. Subtract "
                "from each channel its value at rest, or leave offsets=False out."
            )
        if (other := holds.other_hold(winner, sweep, records)) == "bandlimited":
            return (
                f'The input looks band-limited, and the model took its hold as "{record.hold}", '
                "which changes the response. If it was measured from a smooth signal, pass "
                'hold="bandlimited" to Record or read_record. If not, pass the hold that it had.'
            )
        if other:
            return (
                f'The record seems to have the wrong hold: with hold="{other}" it is explained '
                f'better or more simply than with "{record.hold}". If that is what the input did '
                f'between its samples, pass hold="{other}" to Record or read_record. For a smooth '
                'input that was measured, try hold="bandlimited" too.'
            )
        if apart := assumptions.delays_by_output(winner, sweep):
            each = (f"{record.output_names[i]!r} has about {listed(d)}" for i, d in apart.items())
            return (
                f"The outputs have different delays: {', and '.join(each)}. A model has one delay "
                'for each input, so fit these outputs apart, each with delay="auto".'
            )
        if (delays := assumptions.other_delays(winner, sweep)) is not None:
            return (
                f"The record seems to have another delay than the model: about {listed(delays)}. "
                'Without it, the poles and zeros are not the plant\'s. Pass delay="auto".'
            )
    stepped = is_staircase(winner.grid.u).all()
    told = winner.known.feedback or winner.known.relay or winner.white
    if stepped and not told and winner.chances.future < FALSE_ALARM:
        return (
            "The output moves before the input steps. If a controller or an operator was answering "
            "it, pass feedback=True. If not, the two clocks disagree: shift one, as in "
            "Record(t, u, y, t_y=t + skew)."
        )
    if winner.nonlinear and winner.percent < _CLOSE and not winner.in_loop:
        return (
            "The plant looks nonlinear: the errors depend on the size or the direction of the "
            "input's moves, as under friction or saturation. The model is an average over this "
            "record. Record the input that reached the plant, or make smaller moves."
        )
    return None


def poor_input(winner: Candidate, first_stage: FirstStage, record: Record) -> str | None:
    """Warn of an input with fewer frequencies than it takes to pin down the model."""
    (n_y, n), physics = winner.fit.system.C.shape, winner.fit.physics
    needed, model = n + 1 + n / n_y, f"order {n}"
    if physics and winner.fit.system.D.size:
        needed, model = len(physics.free) / winner.fit.system.D.size + 1, "these parameters"
    if any(winner.known.constant) and n > 1 and not physics:
        name = record.input_names[winner.known.constant.index(True)]
        return (
            f"Too little excitation to show any zeros: input {name!r} is constant, so only the "
            "poles and the gain are measured. The model takes it to have as few zeros as can be. "
            "If the plant rested until the first sample, pass at_rest=True."
        )
    views = [view for group in first_stage.views.values() for view in group]
    # A step holds every frequency, but the first stage cannot tell it from a start state.
    if not views or (winner.structure.at_rest and is_step_test(winner.grid)):
        return None
    if first_stage.beta:  # one time scale may not show all that the input holds
        others = (first_stage.view(beta, views[0].depth) for beta in first_stage.signals.scales())
        views += [view for view in others if view]
    for channel, name in enumerate(record.input_names):
        # An input has two independent filtered copies for each sinusoid, and one for its mean.
        copies = max(np.linalg.matrix_rank(view.rows[:, channel], rtol=_VISIBLE) for view in views)
        if copies < min(needed, _RICH, views[0].depth + 2):
            return (
                f"Too little excitation for {model}: input {name!r} holds only about "
                f"{max(copies // 2, 1)} sinusoid(s), so the model holds only at those frequencies. "
                "Use a richer input, such as a sweep or a random staircase."
            )
    return None


def doubtful_model(winner: Candidate, model: Model) -> str | None:
    """Word the first way in which the returned `model` falls short on its own record."""
    n, known, fits = winner.structure.order, winner.known, model.settings.get("fit")
    if known.stable and winner.held_back and not winner.white:
        return (
            "You passed stable=True, and a pole rests on the limit of stability. The plant may "
            "integrate, drift, or be unstable after all: leave stable out to let the data decide."
        )
    if not winner.determined:
        return (
            f"The data do not determine a model of order {n}: the input is not seen to drive every "
            "state. Use a richer or longer input" + ", or lower the order" * (n > 1) + "."
        )
    if not fits:
        return None
    worst = f"the fit of {model.output_names[np.argmin(fits)]!r} is {min(fits):.0f}%"
    if winner.approximate and min(fits) < _CLOSE and winner.grid.u.size:
        advice = "Compare the rows of model.candidates"
        advice += ", or pass validation= to choose among them" * (not known.thorough)
        said = "feedthrough=False, " * (known.feedthrough is False)
        return (
            f"Order {n} leaves part of the response to the input unexplained, and {worst}. The "
            "model is an approximation, and its error bars are about the best model of that order. "
            f"{advice if known.open else 'Raise the order'}. Check {said}the delay."
        )
    e = winner.simulation[1][winner.grid.seen.any(axis=1)]
    disturbed = winner.structure.drift or np.sum(e[1:] * e[:-1]) > _ALIKE * np.sum(e**2)
    if disturbed and min(fits) < _CLOSE and is_step_test(winner.grid):
        return (
            f"A disturbance acts on the output, and {worst}. So few moves of the input cannot tell "
            "a drift or a change of load from the response, and the gain may be further off than "
            "its error bar says. Make more steps, or keep an undisturbed part with record.between."
        )
    if min(fits) < (_CLOSE if _gain_varies(winner) else _POOR):
        cause = "Noise, a drift or a change in the plant dominates: excite it more strongly"
        if winner.structure.drift:
            cause = "A drift was fitted, which is no part of the plant: remove its cause"
        if not winner.grid.u.size:
            cause = "The record may be mostly not a free response: keep only the decay"
        return (
            f"The model misses its own record: {worst} (see plot_fit). {cause}, or log what else "
            "drives the output."
        )
    return None


def _gain_varies(winner: Candidate) -> bool:
    """Whether its errors are large just when its response is, as when a plant changes."""
    e, seen = winner.simulation[1], winner.grid.seen
    sizes = np.abs([e[seen], (winner.grid.y - e)[seen]])
    return not winner.white and bool(np.corrcoef(sizes)[0, 1] > _IN_STEP)


def poor_validation(model: Model) -> str | None:
    """Warn of a model that does far worse on the validation records than on its own."""
    own, other = model.settings["fit"], model.settings.get("validation_fit")
    message = (
        "No candidate carries over to the validation record, whose fit is far below that of the "
        "fitted one. Check that both have the same plant, channels and units."
    )
    return message if own and other and min(other) < min(own) - 2 * _FAR_BEHIND else None


def stability(winner: Candidate, model: Model) -> str | None:
    """Warn of a `model` that is unstable without the user's word, or stable against it."""
    if not model.settings["stable"] and winner.known.stable is None:
        return (
            "The model is unstable: it explains the record better than any stable model that was "
            "tried. Pass stable=False if you expected that, or stable=True to forbid it."
        )
    if model.settings["stable"] and winner.known.stable is False:
        return (
            "You passed stable=False, but the best model has no unstable pole. The record may be "
            "too short to show the growth."
        )
    return None


def unexplained_loop(winner: Candidate) -> str | None:
    """Warn of feedback that no candidate could account for."""
    if not winner.approximate or not winner.structure.output_error or winner.known.feedback:
        return None
    message = (
        "The input seems to answer the output, but no model explains the record as a plant in a "
        "loop. This one was fitted as a simulation, which feedback would bias. Pass feedback=True "
        "if a controller was acting, or feedback=False if none was."
    )
    return message if winner.in_loop and winner.percent < _CLOSE else None


def unfinished(model: Model, refined: Model) -> str | None:
    """Warn of a fit that stopped short, or of a first stage's `model` far behind the `refined`."""
    if model is refined and not model.settings["converged"]:
        return (
            "The fit did not converge, so the model and its error bars are unreliable. Check the "
            "delay and the hold, and compare the other rows of model.candidates."
        )
    ours, theirs = model.settings["fit"], refined.settings["fit"]
    if ours and theirs and np.mean(ours) < np.mean(theirs) - _FAR_BEHIND:
        return (
            "The first stage's model follows the record far worse than the refined one does. Drop "
            "refine=False, or any overrides of the first stage."
        )
    return None


def of_samples(
    model: Model, given: list[Record], used: list[Record], step_error: float
) -> Iterator[str]:
    """Tell of samples that were not used, and of a step known only to this share of its size."""
    if len(model.set_aside):
        yield (
            f"Bad samples were set aside: {of_faults(model.set_aside, model.output_names)}. They "
            "are in model.set_aside, and plot_fit marks them. Pass outliers=False to keep them."
        )
    if starts := [f"{b.t_y[0]:g}" for a, b in zip(given, used, strict=True) if a is not b]:
        yield (
            f"The record is quiet before the strike, so only the decay from t = {', '.join(starts)}"
            " on was used. Cut it there with record.between to check the fit, or to silence this."
        )
    if step_error > _EXACT_STEP:
        yield (
            f"The input is noisy, so the size of its step is known only to {100 * step_error:.2g}%."
            " The error bars leave that out, and the noise may pass for dynamics. Use the command "
            "in place of the measured input."
        )
