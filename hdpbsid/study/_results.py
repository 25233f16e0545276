"""The claims of the paper's simulation study and conclusions, each beside its measurement.

Lists of four values run from 50 to 6 dB. Lists of eight follow the rows of Table 1.
"""

import numpy as np

from .. import hermite
from .._checks import Array
from . import _contest, _probes, plants
from ._claim import Measurement, Register, percent, show
from ._table_1 import cells
from .experiments import Outcome, Study

claim = Register(assumes=True)

BAND = np.geomspace(0.1, 50, 28)  # rad/s, up to the top of the sweep


def _typical(study: Study, name: str) -> dict[int, float]:
    return {value: outcome.typical for value, outcome in study.sweep(name).items()}


def _response_errors(outcome: Outcome) -> Array:
    """The relative error of the worse output, shape (models, frequencies)."""
    true = outcome.setup.plant.frequency_response(BAND)[:, :, 0]
    return np.abs(outcome.response(BAND) / true - 1).max(axis=2)


def _levels_off(errors: dict[int, float], knee: int) -> Measurement:
    first, best = errors[min(errors)], min(e for value, e in errors.items() if value > knee)
    measured = (
        f"{percent(first)} at {min(errors)}, {percent(errors[knee])} at {knee:,}, at best "
        f"{percent(best)} beyond"
    )
    return measured, errors[knee] - best < 0.1 * (first - best), errors[knee] < 1.5 * best


def _flat(errors: dict[int, float], low: int, high: int) -> Measurement:
    near, every = [e for value, e in errors.items() if low <= value <= high], list(errors.values())
    measured = (
        f"{percent(min(near))} to {percent(max(near))} there, {percent(min(every))} to "
        f"{percent(max(every))} in all"
    )
    return measured, max(near) < 2 * min(near), max(every) < 2 * min(every)


def _same_std(study: Study, method: str) -> Measurement:
    ratios = np.array([cell.std / cell.published_std for cell in cells(study, method)])
    close = (ratios > 1 / 3) & (ratios < 3)
    return f"ours over published: {show(ratios)}", close[:4].all(), close.all()


def _same_bias(study: Study, method: str) -> Measurement:
    table = cells(study, method)
    low, high = np.array([cell.intervals()[0] / cell.published_bias for cell in table]).T
    close = (high > 1 / 3) & (low < 3)
    ratios = [cell.bias / cell.published_bias for cell in table]
    return (
        f"ours over published: {show(ratios)}; {close.sum()} of 8 agree",
        close[:4].all(),
        close.all(),
    )


@claim(
    "5.1, 5.2",
    "The plants have poles -2, -4 and -5, -1 ± j.",
    needs="The printed matrices give them within 0.001",
    lesson=5,
    assumes=False,
)
def stated_poles(_: Study) -> Measurement:
    poles = np.r_[plants.second_order().poles, plants.third_order().poles]
    miss = np.abs(poles - [-4, -2, -5, -1 - 1j, -1 + 1j]).max()
    return f"within {show(miss)}", miss < 1e-3


@claim(
    "5.1",
    "In light noise every Bode plot fits the plant.",
    needs="At 50 dB every trial is within 5% from 0.1 to 50 rad/s",
    lesson=7,
    figure="bode_second_order",
)
def bode_fit(study: Study) -> Measurement:
    outcome = study.by_snr(2)[50]
    worst = np.inf if outcome.failed.any() else _response_errors(outcome).max()
    return f"worst {percent(worst)}", worst < 0.05


@claim(
    "5.1",
    "Noise spoils the response most at the ends of the frequency range.",
    needs="The median error grows with the noise, and at 6 dB it peaks at 0.1 or 50 rad/s",
    fully="both ends have 1.5 times its lowest value",
    lesson=7,
    figure="bode_second_order",
)
def bode_ends(study: Study) -> Measurement:
    errors = np.array([np.median(_response_errors(o), axis=0) for o in study.by_snr(2).values()])
    ends, lowest = errors[-1, [0, -1]], errors[-1].min()
    grows = (np.diff(errors.max(axis=1)) > 0).all()
    measured = f"at 6 dB, {percent(ends)} at the ends and {percent(lowest)} at best"
    return measured, grows and ends.max() > 0.99 * errors[-1].max(), ends.min() > 1.5 * lowest


@claim(
    "5.1",
    "The eigenvalues come out real, but for a few trials at 6 dB.",
    needs="Real in 95% of trials at 50 and 20 dB",
    fully="also in 95% at 10 dB and 80% at 6 dB",
    lesson=7,
    figure="eigenvalues_second_order",
)
def real_poles(study: Study) -> Measurement:
    outcomes = study.by_snr(2).values()
    real = np.array([np.mean(~o.failed & (o.poles.imag == 0).all(axis=1)) for o in outcomes])
    return percent(real), real[:2].min() >= 0.95, real[2] >= 0.95 and real[3] >= 0.8


@claim(
    "5.1",
    "More samples give a better model.",
    needs="The typical error at 10,000 samples is under half that at 100",
    lesson=7,
    figure="error_vs_samples",
)
def more_samples(study: Study) -> Measurement:
    e = _typical(study, "samples")
    return f"{percent(e[100])} at 100, {percent(e[10_000])} at 10,000", e[10_000] < e[100] / 2


@claim(
    "5.1",
    "Little is gained past 2,000 samples.",
    needs="Of the fall in typical error from 100 samples on, under a tenth comes after 2,000",
    fully="the error there is under 1.5 times the best beyond",
    lesson=7,
    figure="error_vs_samples",
)
def enough_samples(study: Study) -> Measurement:
    return _levels_off(_typical(study, "samples"), 2000)


@claim(
    "5.1",
    "Accuracy is very poor below order 30.",
    needs="The typical error at n_max = 10 is over 3 times that at 250",
    fully="so it is at 15, 20 and 25",
    lesson=7,
    figure="error_vs_n_max",
)
def low_order(study: Study) -> Measurement:
    e = _typical(study, "n_max")
    low = [e[n] for n in (10, 15, 20, 25)]
    return f"{percent(low)}, against {percent(e[250])}", low[0] > 3 * e[250], min(low) > 3 * e[250]


@claim(
    "5.1",
    "Little is gained past order 50.",
    needs="Of the fall in typical error from order 10 on, under a tenth comes after 50",
    fully="the error there is under 1.5 times the best beyond",
    lesson=7,
    figure="error_vs_n_max",
)
def enough_order(study: Study) -> Measurement:
    return _levels_off(_typical(study, "n_max"), 50)


@claim(
    "5.1, 6",
    "The result hardly depends on β.",
    needs="The typical error varies less than twofold for β from 2 to 5",
    fully="the same from 1 to 10",
    lesson=7,
    figure="error_vs_beta",
)
def any_beta(study: Study) -> Measurement:
    return _flat(_typical(study, "beta"), 2, 5)


@claim(
    "5.1, 6",
    "The result hardly depends on γ.",
    needs="The typical error varies less than twofold for γ from 10 to 40",
    fully="the same from 1 to 40",
    lesson=7,
    figure="error_vs_gamma",
)
def any_gamma(study: Study) -> Measurement:
    return _flat(_typical(study, "gamma"), 10, 40)


@claim(
    "5.1",
    "A larger γ is slightly better.",
    needs="The typical error is lower at γ = 40 than at γ = 1",
    fully="it is lower than at γ = 5 too",
    lesson=7,
    figure="error_vs_gamma",
)
def larger_gamma(study: Study) -> Measurement:
    e = _typical(study, "gamma")
    return f"{percent([e[1], e[5], e[40]])} at γ = 1, 5, 40", e[40] < e[1], e[40] < e[5]


@claim(
    "5.1",
    "A larger γ helps because the neglected term in Ā'^p shrinks.",
    needs="The error of X ≈ 𝒦^p 𝒵 at γ = 40 is under 0.9 times that at γ = 2",
    lesson=4,
    figure="stability_region",
    assumes=False,
)
def gamma_mechanism(_: Study) -> Measurement:
    ratio = _probes.expansion_error(3, 40) / _probes.expansion_error(3, 2)
    return f"ratio {ratio:.3f}", ratio < 0.9


@claim(
    "5.2",
    "An input built from orders up to 250 is rebuilt closely when n_max ≥ 250.",
    needs="The error is below 5% at n_max = 250 and 300",
    lesson=3,
    assumes=False,
)
def input_rebuilt(_: Study) -> Measurement:
    errors = [hermite.reconstruction_error(_probes.PAPER.clean, n)[0] for n in (250, 300)]
    return percent(errors), max(errors) < 0.05


_STD = "Within a factor of 3 at 50 and 20 dB"
_BIAS = "Our 95% interval comes within a factor of 3 at 50 and 20 dB"
_REST = "also at 10 and 6 dB"


@claim(
    "Table 1",
    "The Hermite STDs are as published.",
    needs=_STD,
    fully=_REST,
    lesson=8,
    figure="table_1",
)
def hermite_std(study: Study) -> Measurement:
    return _same_std(study, "hd_pbsid")


@claim(
    "Table 1",
    "The Hermite biases are as published.",
    needs=_BIAS,
    fully=_REST,
    lesson=8,
    figure="table_1",
)
def hermite_bias(study: Study) -> Measurement:
    return _same_bias(study, "hd_pbsid")


@claim(
    "Table 1",
    "At 6 dB the Hermite bias of λ2,3 is 1.9.",
    needs="Our 95% interval comes within a factor of 3",
    lesson=8,
    figure="table_1",
)
def large_bias(study: Study) -> Measurement:
    cell = cells(study, "hd_pbsid")[-1]
    low, high = cell.intervals()[0]
    close = high > cell.published_bias / 3 and low < 3 * cell.published_bias
    return f"{show(cell.bias)} ({show(low)} to {show(high)})", close


@claim(
    "Table 1",
    "The Laguerre STDs are as published.",
    needs=_STD,
    fully=_REST,
    lesson=8,
    figure="table_1",
)
def laguerre_std(study: Study) -> Measurement:
    return _same_std(study, "ct_pbsid")


@claim(
    "Table 1",
    "The Laguerre biases are as published.",
    needs=_BIAS,
    fully=_REST,
    lesson=8,
    figure="table_1",
)
def laguerre_bias(study: Study) -> Measurement:
    return _same_bias(study, "ct_pbsid")


@claim(
    "5.2",
    "In light noise both methods are accurate.",
    needs="At 50 and 20 dB every pole's RMS error is below 5%",
    lesson=6,
    figure="eigenvalues_hermite_vs_laguerre",
)
def both_accurate(study: Study) -> Measurement:
    worst = [
        max(_rms(study.by_snr(3, m)[snr]) for snr in (50, 20)) for m in ("hd_pbsid", "ct_pbsid")
    ]
    return f"at worst {percent(worst[0])} (Hermite), {percent(worst[1])} (Laguerre)", max(
        worst
    ) < 0.05


@claim(
    "5.2",
    "In heavy noise few Laguerre models are reasonable.",
    needs="At 6 dB under half have every pole within 25%",
    fully="the same at 10 dB",
    lesson=6,
    figure="eigenvalues_hermite_vs_laguerre",
)
def laguerre_breaks(study: Study) -> Measurement:
    good = [np.mean(study.by_snr(3, "ct_pbsid")[snr].worst < 0.25) for snr in (10, 6)]
    return f"{percent(good[0])} at 10 dB, {percent(good[1])} at 6 dB", good[1] < 0.5, good[0] < 0.5


@claim(
    "5.2, 6",
    "HD-PBSID stays accurate in heavy noise.",
    needs="At 10 dB every pole's RMS error is below 25%",
    fully="the same at 6 dB",
    lesson=6,
    figure="eigenvalues_hermite_vs_laguerre",
)
def hermite_robust(study: Study) -> Measurement:
    ten, six = (_rms(study.by_snr(3)[snr]) for snr in (10, 6))
    return f"at worst {percent(ten)} at 10 dB, {percent(six)} at 6 dB", ten < 0.25, six < 0.25


@claim(
    "5.2",
    "Building the input from Hermite functions helps HD-PBSID in heavy noise (offered as a "
    "conjecture).",
    needs="At 6 dB the typical error on the raw sweep is at least 1.1 times as large",
    lesson=8,
    figure="tuned_comparison",
    assumes=False,
)
def input_helps(study: Study) -> Measurement:
    setups = [study.setup(3, snr=6, signal=signal) for signal in ("hermite", "sweep")]
    built, raw = (outcome.typical for outcome in study.run(setups, label="Raw sweep"))
    return f"{percent(built)} with it, {percent(raw)} on the raw sweep", raw >= 1.1 * built


@claim(
    "6",
    "At the paper's settings, Hermite has the smaller STD in heavy noise.",
    needs="So for both poles at 6 dB",
    fully="also at 10 dB",
    lesson=6,
    figure="table_1",
)
def beats_laguerre(study: Study) -> Measurement:
    pairs = zip(cells(study, "hd_pbsid")[4:], cells(study, "ct_pbsid")[4:], strict=True)
    ratios = np.array([theirs.std / ours.std for ours, theirs in pairs])
    measured = f"Laguerre over Hermite: {show(ratios[:2])} at 10 dB; {show(ratios[2:])} at 6 dB"
    return measured, ratios[2:].min() > 1, ratios.min() > 1


@claim(
    "6",
    "That advantage belongs to the method, and not only to those settings (our reading).",
    needs="With both tuned alike, Hermite wins at 6 dB on at least one of three inputs",
    fully="it wins on all three, at 10 and 6 dB",
    lesson=8,
    figure="tuned_comparison",
    assumes=False,
)
def beats_when_tuned(study: Study) -> Measurement:
    winners = [duel.winner() for duel in _contest.duels(study, tuned=True)]
    measured = (
        f"of 6 cases Hermite wins {winners.count('Hermite')}, Laguerre {winners.count('Laguerre')}"
    )
    return measured, "Hermite" in winners[1::2], set(winners) == {"Hermite"}


def _rms(outcome: Outcome) -> float:
    """The largest relative RMS error of a pole; infinite if a trial failed."""
    errors = np.abs(outcome.errors / outcome.setup.plant.poles)
    return np.inf if outcome.failed.any() else float(_contest.rms(errors.T).max())
