"""The benchmark's results as Markdown. Each verdict is computed from its measurement."""

import numpy as np

from hdpbsid.study._table_1 import PUBLISHED

from . import records, unseen
from .physical import FOUND
from .simulated import LOOP_SAMPLES, METHODS

HEADINGS = ["`identify`", "First stage", "`hd_pbsid`", "`ct_pbsid`", "SIPPY", "nfoursid"]
INF = np.inf
BOUND, CONTROL, REFERENCE = "over the bound", "over the control", "over a fit from the truth"

#: Keys, label, measure, and the range in which identify must land. The worst of the keys counts.
SIMULATED = [
    (
        " ".join(f"{name}_{snr}" for name in ("second", "third") for snr in (50, 20, 10, 6)),
        "The paper's two plants at four SNRs, the worst",
        *(BOUND, 0, 1.2),
    ),
    ("exponential_intervals", "Exponential sample intervals", BOUND, 0, 1.3),
    ("sparse_output", "Output at a random tenth of the instants", BOUND, 0, 1.3),
    ("stiff", "Stiff: poles 500 times apart", BOUND, 0, 1.3),
    ("lightly_damped", "Order 6, about 1% damping", BOUND, 0, 1.3),
    ("undamped", "Undamped poles", BOUND, 0, 1.3),
    ("missing_and_gap", "10% NaN and a long gap", BOUND, 0, 1.3),
    ("bursts", "60 bursts of 100 samples", BOUND, 0, 1.3),
    ("offsets scaled_channels microseconds", "Extreme offsets, units and stamps", CONTROL, 0, 1.3),
    (
        " ".join(f"feedback_{n}" for n in LOOP_SAMPLES),
        "Unstable plant under feedback",
        *(REFERENCE, 0, 1.5),
    ),
    ("noise_free", "Noise-free, orders 2 to 5", "largest, relative", 0, 1e-6),
    ("any_order", "Order not given, 1 to 6", "% right", 90, INF),
    ("white_noise", "95% intervals, white noise", "% covered", 92, 98),
    ("coloured_noise", "95% intervals, coloured noise", "% covered", 92, 98),
    ("one_state_short", "95% Bode bands, order one too low", "% covered", 92, INF),
]
EVERYDAY = {
    "step_first_order": "One step: first order",
    "step_dead_time": "One step: dead time",
    "step_coarse_sensor": "One step: dead time, coarse sensor",
    "step_inverse_response": "One step: inverse response",
    "step_integrating": "One step: integrator, dead time",
    "step_disturbed": "One step: dead time, coloured noise",
    "unknown_delay": "Staircase, fractional delay",
    "two_delays": "A delay for each of two inputs",
    "resonance_delay": "A delay of several periods of a resonance",
    "spikes": "2% spikes",
    "dropouts": "Dropouts to zero",
    "stuck_sensor": "A stuck sensor",
    "drift": "A drifting sensor",
    "integrating": "Integrating plant",
    "thermostat": "Thermostat",
    "rao_garnier": "Rao–Garnier plant",
}
MISMATCHED = {"friction": "Friction", "load_step": "A load step", "slow_sensor": "A slow sensor"}
HAMMER = 70  # both peers fail on it at these orders, so it is set against this fit instead
PHYSICAL = {
    "third_order": "Paper's third-order plant",
    "two_masses": "Two masses, one position",
    "motor": "DC motor",
    "thermal": "Two-node thermal network",
}
#: How each warning begins, and its name in a table.
WARNINGS = {
    "Order ": "approximation",
    "The model misses": "poor fit",
    "The model is unstable": "unstable",
    "A disturbance": "disturbed",
    "No candidate": "validation",
    "The outputs have different": "delays differ",
    "The output moves before": "output leads",
    "The fit did not": "not converged",
    "Too little": "poor input",
    "The data do not determine": "undetermined",
    "The input seems": "feedback",
    "The record seems to have another": "delay",
    "The record seems to have the wrong": "hold",
    "The input looks": "band-limited",
    "The plant looks": "nonlinear",
    "Bad samples": "bad samples",
    "The structure fits": "worse than the black box",
}


def _table(title, header, rows):
    lines = ["| " + " | ".join(line) + " |" for line in [header, ["---"] * len(header), *rows]]
    return [*([f"### {title}", ""] if title else []), *lines, ""] if rows else []


def _number(value):
    if not np.isfinite(value):
        return "failed"
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e5 else f"{value:.3g}"


def _met(condition):
    return "yes" if condition else "**no**"


def _target(low, high):
    return f"≤ {high:g}" if not low else f"≥ {low:g}" if high == INF else f"{low:g} to {high:g}"


def _warnings(messages):
    names = (next((v for k, v in WARNINGS.items() if m.startswith(k)), m[:30]) for m in messages)
    return ", ".join(names) or "none"


def _peer(key, row):
    return HAMMER if key == "hammer" else max(row["sippy"], row["jax"])


def _held_out(results):
    body = [
        [
            source.LABELS[key] + mark,
            *(f"{f:.1f}" for f in (ours["fit"], row["validated"], row["sippy"], row["jax"])),
            str(ours["order"]),
            _warnings(ours["warnings"]),
        ]
        for name, source, mark in (("held_out", records, ""), ("unseen", unseen, " †"))
        for key, row in results.get(name, {}).items()
        for ours in [row["identify"]]
    ]
    header = ["Record", "`identify`", "With `validation`", "SIPPY", "jax-sysid"]
    return _table("Measured records: held-out fit (%)", [*header, "Order", "Warnings"], body)


def _leads(found, label):
    """Yield the targets on the lead over the better peer, which counts for 5 at most."""
    peers = np.array([_peer(key, row) for key, row in found.items()])
    ours = np.array([[row["identify"]["fit"], row["validated"]] for row in found.values()])
    lead, validated = (ours.T - peers).clip(max=5)
    behind = np.sum(lead < -10)
    yield (
        f"{label}: mean lead; records over 10 behind",
        f"{lead.mean():+.1f}; {behind}",
        "≥ −2; ≤ 1",
        lead.mean() >= -2 and behind <= 1,
    )
    yield (
        "The same with `validation`: mean lead; the worst",
        f"{validated.mean():+.1f}; {validated.min():+.1f}",
        "> 0; > −5",
        validated.mean() > 0 and validated.min() > -5,
    )


def _measured_targets(results):
    if found := results.get("held_out"):
        found = {key: row for key, row in found.items() if key != "power_plant"}
        yield from _leads(found, f"The {len(found)} records that shaped the rule")
        rows = found.values()
        same = 100 * np.mean([np.equal(row["orders"], row["identify"]["order"]) for row in rows])
        yield "The same order in other units (%)", f"{same:.0f}", "≥ 95", same >= 95
        ours = sum(row["identify"]["seconds"] for row in rows)
        jax, auto = (sum(row[key] for row in rows) for key in ("jax seconds", "auto seconds"))
        yield (
            'CPU time over jax-sysid\'s; with `"auto"`, over without',
            f"{ours / jax:.2f}; {auto / ours:.1f}",
            "≤ 0.5; ≤ 2",
            ours <= jax / 2 and auto <= 2 * ours,
        )
    if found := results.get("unseen"):
        yield from _leads(found, f"The {len(found)} untouched records †")
    if found := results.get("many_outputs"):
        ours, theirs = found["identify"], found["sippy"]
        yield (
            "Flexible structure, 28 outputs: fit; CPU seconds; MiB",
            f"{ours['fit']:.0f}; {ours['seconds']:.0f}; {ours['MiB']:.0f}",
            f"> SIPPY's {theirs['fit']:.0f}; ≤ 30 × its {theirs['seconds']:.1f}; < 2,048",
            ours["fit"] > theirs["fit"]
            and ours["seconds"] <= 30 * theirs["seconds"]
            and ours["MiB"] < 2048,
        )
    if found := results.get("pendulum"):
        fits = {name: min(entry["fit"]) for name, entry in found.items() if entry}
        ours, pole = fits.pop("identify"), found["identify"]["pole"]
        best = max(fits, key=fits.get)
        label = "Pendulum in a loop: one-step fit of the worse output; rightmost pole"
        yield label, f"{ours:.2f}; {pole:.1f}", f"Best other: {best}, {fits[best]:.2f}", None
    if found := results.get("physical_heaters"):
        fits = "; ".join(f"{fit:.1f}" for fit in found["fits"])
        yield "TCLab, two heaters: fit of a thermal network; of its black box", fits, "", None


def _scale(results, key, measure, trials):
    """Return what a row's figures are divided by, over "value" (all) or "shared" trials."""
    if measure == CONTROL:
        return results.get("control", {}).get("identify", {}).get(trials)
    if measure == REFERENCE:
        return results.get("feedback_reference", {}).get(key.split("_")[1], {}).get(trials)
    return 1


def _simulated(results):
    alone, together = [], []
    for keys, label, measure, low, high in SIMULATED:
        keys = [k for k in keys.split() if k in results and _scale(results, k, measure, "value")]
        if not keys:
            continue
        ours = [results[key]["identify"] for key in keys]
        scales = [_scale(results, key, measure, "value") for key in keys]
        value = max(entry["value"] / scale for entry, scale in zip(ours, scales, strict=True))
        warned = 100 * sum(e["warned"] for e in ours) / sum(e["trials"] for e in ours)
        verdict = _target(low, high), _met(low <= value <= high)
        alone.append([label, measure, _number(value), *verdict, f"{warned:.0f}"])
        for key in (key for key in keys if len(results[key]) > 1):
            row, scale = results[key], _scale(results, key, measure, "shared")
            cells = (_number(row[m]["shared"] / scale) if m in row else "" for m in METHODS)
            together.append([key, *cells])
    header = ["Case", "Pole error, unless said", "`identify`", "Target", "Met", "Warned (%)"]
    title = "The same measures for every method, on the first trials of each row"
    return _table("Simulated plants", header, alone) + _table(title, ["Row", *HEADINGS], together)


def _covered(row, name):
    shares = np.array(row[name])
    return shares[np.isfinite(shares)]


def _everyday(results):
    body = []
    for key, label in EVERYDAY.items():
        if row := results.get(key):
            error, right = np.sqrt(np.mean(np.square(row["error"]))), 100 * np.mean(row["right"])
            shares = (_covered(row, name) for name in ("gain", "delay", "poles"))
            cells = [f"{100 * share.mean():.0f}" if len(share) else "" for share in shares]
            met = _met(error <= 1.3 and right >= 90)
            body.append([label, f"{error:.2f}", f"{right:.0f}", met, *cells])
    header = ["Case", "Error over the limit", "Order right (%)", "≤ 1.3 and ≥ 90"]
    header += ["Gain covered (%)", "Delay covered (%)", "Poles covered (%)"]
    return _table("Everyday records, no order given", header, body)


def _everyday_targets(results):
    if rows := [results[key] for key in EVERYDAY if key in results]:
        pooled = (np.hstack([_covered(row, n) for row in rows]) for n in ("gain", "delay", "poles"))
        shares = [100 * share.mean() for share in pooled if len(share)]
        yield (
            "Everyday 95% intervals that cover the gain; the delay; the poles (%)",
            "; ".join(f"{share:.1f}" for share in shares),
            "92 to 98",
            all(92 <= share <= 98 for share in shares),
        )
    for key, label in MISMATCHED.items():
        if row := results.get(key):
            rings, near, honest = (100 * np.mean(row[name]) for name in ("rings", "near", "honest"))
            yield (
                f"{label}: no false resonance; gain right; right or warned of (%)",
                f"{100 - rings:.0f}; {near:.0f}; {honest:.0f}",
                "≥ 95; none; ≥ 95",
                rings <= 5 and honest >= 95,
            )
    for key, flag, label, most in (
        ("clean", "warned", "Clean records that draw a warning or lose a sample (%)", 2),
        ("thermostat", "feedback", "Thermostats recognised as feedback (%)", None),
        ("delay_not_asked_for", "of_delay", 'Delayed records told to pass `"auto"` (%)', None),
    ):
        if key in results:
            value = 100 * np.mean(results[key][flag])
            yield label, f"{value:.1f}", *((f"≤ {most}", value <= most) if most else ("", None))


def _beyond(results):
    if row := results.get("bandlimited"):
        error, covered, warned = 100 * max(row[0]), 100 * np.mean(row[1]), 100 * np.mean(row[2])
        yield (
            "Band-limited input: largest error of the response; bands cover; warned (%)",
            f"{error:.2f}; {covered:.1f}; {warned:.0f}",
            "≤ 1; 92 to 98",
            error <= 1 and 92 <= covered <= 98,
        )
    if row := results.get("hold_not_given"):
        safe = 100 * np.mean(np.less(row[0], 0.01) | np.array(row[1], bool))
        label = "The same with no `hold`: within 1%, or told of the option (%)"
        yield label, f"{safe:.0f}", "100", safe == 100
    if row := results.get("noisy_input"):
        label = "20% noise on the input: mean gain over the true one; by way of the command"
        yield label, "; ".join(f"{np.mean(ratios):.3f}" for ratios in row), "", None
    for kind in ("white", "wandering"):
        if row := results.get(f"forecast_{kind}"):
            covered = 100 * np.mean(np.abs(row) <= 1.96, axis=1)
            yield (
                f"Forecast bands that cover at 1; 10; 100 samples ahead, {kind} disturbance (%)",
                "; ".join(f"{share:.1f}" for share in covered),
                "92 to 98",
                all(92 <= share <= 98 for share in covered),
            )
    if row := results.get("warm_body"):
        errors, covered = (
            100 * np.sqrt(np.mean(np.square(row[:2]), axis=1)),
            np.abs(row[2:]) <= 1.96,
        )
        label = "Warm body under constant power: RMS error of capacity; of loss; covered (%)"
        yield label, "{:.2f}; {:.2f}; {:.0f}".format(*errors, 100 * covered.mean()), "", None


def _physical(results):
    body = []
    for key, label in PHYSICAL.items():
        if row := results.get(f"physical_{key}"):
            errors = np.abs(row["in bounds"])
            found = 100 * np.mean((errors < FOUND).all(axis=1))
            each = np.sqrt(np.mean(errors**2, axis=0))
            covered = 100 * np.mean(np.abs(row["in errors"]) <= 1.96)
            times = np.divide(row["seconds"], row["identify seconds"])
            scipy = ", ".join(f"{100 * np.mean(row[way]):.0f}" for way in ("plain", "logarithms"))
            met = found >= 90 and each.max() <= 1.2 and 92 <= covered <= 98 and times.mean() <= 4
            figures = (
                f"{found:.0f}",
                scipy,
                f"{each.min():.2f} to {each.max():.2f}",
                f"{covered:.1f}",
            )
            time, warned = f"{times.mean():.1f} ({times.max():.1f})", f"{sum(row['warned']):.0f}"
            body.append([f"{label} ({len(each)})", *figures, time, warned, _met(met)])
    header = ["Plant (parameters)", "Truth found (%), ≥ 90", "`least_squares`: values, logarithms"]
    header += ["RMS error over the bound, ≤ 1.2", "Covered (%), 92 to 98"]
    header += ["Time over `identify`'s (worst), ≤ 4", "Warned", "Met"]
    return _table("Physical parameters, from guesses up to ten times off", header, body)


def _table_1(found):
    """Yield how many cells of the paper's Table 1 are below both methods, published and rerun."""
    below = []
    for (snr, pole), published in PUBLISHED.items() if found else ():
        for measured, printed in zip(found[str(snr)], (published[:2], published[2:]), strict=True):
            ours, *theirs = np.array(measured)[:, int(pole != "λ1")]
            below.append(ours < min(*theirs, *printed))
    if below:
        label = "Cells of the paper's Table 1 below both methods, as published and as rerun"
        yield label, str(sum(below)), str(len(below)), all(below)


def _speed(results):
    if row := results.get("speed_paper"):
        seconds = row["identify"]["value"]
        yield "Seconds on the paper's record", f"{seconds:.2f}", "≤ 1", seconds <= 1
    if row := results.get("speed_long"):
        ours, theirs = (row[name]["value"] for name in ("identify", "sippy"))
        label = f"Seconds at order 4, 2 × 2, {row['samples']:,} samples"
        yield label, f"{ours:.1f}", f"≤ SIPPY's {theirs:.1f}", ours <= theirs
    if growth := results.get("growth"):
        short, long = growth
        factor = long["seconds"] / short["seconds"]
        yield (
            f"At {long['samples']:,} samples: growth of that time; MiB; progress shown",
            f"{factor:.1f}; {long['MiB']:.0f}; {'yes' if long['progress'] else 'no'}",
            "≤ 12; < 1,024; yes",
            factor <= 12 and long["MiB"] < 1024 and long["progress"],
        )


def markdown(results):
    """Return the tables for whichever rows have been run."""
    targets = [
        [*cells, "" if met is None else _met(met)]
        for *cells, met in (
            *_measured_targets(results),
            *_everyday_targets(results),
            *_beyond(results),
            *_table_1(results.get("table_1")),
            *_speed(results),
        )
    ]
    return "\n".join(
        _table("Targets", ["Measure", "`identify`", "Target", "Met"], targets)
        + _held_out(results)
        + _everyday(results)
        + _simulated(results)
        + _physical(results)
    ).strip()
