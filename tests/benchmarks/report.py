"""The benchmark's results as Markdown. Each verdict is computed from its measurement."""

import numpy as np

from hdpbsid.study._table_1 import PUBLISHED

from .simulated import LOOP_SAMPLES

METHODS = ["identify", "first stage", "hd_pbsid", "ct_pbsid", "sippy", "nfoursid"]
HEADINGS = ["`identify`", "First stage", "`hd_pbsid`", "`ct_pbsid`", "SIPPY", "nfoursid"]
INF = np.inf

#: For each table, its rows: key, label, and the range in which identify must land.
TABLES = {
    "Worst pole's RMS error over its Cramér–Rao bound": [
        *(
            (f"{name}_{snr}", f"Paper's {name}-order plant, {snr} dB", 0, 1.2)
            for name in ("second", "third")
            for snr in (50, 20, 10, 6)
        ),
        ("exponential_intervals", "Exponential sample intervals", 0, 1.3),
        ("sparse_output", "Output at a random tenth of the instants", 0, 1.3),
        ("stiff", "Stiff: poles 500 times apart", 0, 1.3),
        ("lightly_damped", "Order 6, about 1% damping", 0, 1.3),
    ],
    "Largest relative pole error in any trial": [
        ("noise_free", "Noise-free, orders 2 to 5", 0, 1e-6),
        ("control", "Control: 40 dB, nothing awkward", 0, 0.01),
        ("offsets", "Offsets up to 10⁶ times the signal", 0, 0.01),
        ("scaled_channels", "Channels scaled 10⁹ apart", 0, 0.01),
        ("microseconds", "Microsecond sampling, epoch stamps", 0, 0.01),
        ("missing_and_gap", "10% NaN and a long gap", 0, 0.01),
        ("undamped", "Undamped poles", 0, 0.01),
        ("bursts", "60 bursts of 100 samples", 0, 0.01),
    ],
    "Percent": [
        ("any_order", "Order found, orders 1 to 6", 95, INF),
        ("white_noise", "Coverage of 95% intervals, white noise", 92, 98),
        ("coloured_noise", "Coverage of 95% intervals, coloured noise", 92, 98),
        ("dryer", "Dryer, fit on the second half", 91.5, INF),
        ("robot_arm", "Robot arm, fit on the second half", 94, INF),
    ],
}


def _table(title, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return (
        [f"### {title}", "", *("| " + " | ".join(line) + " |" for line in lines), ""]
        if rows
        else []
    )


def _number(value):
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e5 else f"{value:.3g}"


def _cell(entry):
    if entry is None:
        return "n/a"
    if entry.get("failed"):
        failed = f"{entry['failed']} of {entry['trials']} failed"
        return f"{_number(entry['value'])} ({failed})" if np.isfinite(entry["value"]) else failed
    return _number(entry["value"]) if np.isfinite(entry["value"]) else "failed"


def _cells(row):
    return [_cell(row.get(method)) for method in METHODS]


def _met(condition):
    return "yes" if condition else "**no**"


def _target(low, high):
    return f"≤ {high:g}" if not low else f"≥ {low:g}" if high == INF else f"{low:g} to {high:g}"


def _accuracy(results):
    lines = []
    for title, rows in TABLES.items():
        body = [
            [label, _target(low, high), _met(low <= results[key]["identify"]["value"] <= high)]
            + _cells(results[key])
            for key, label, low, high in rows
            if key in results
        ]
        lines += _table(title, ["Case", "Target", "Met", *HEADINGS], body)
        if body and "relative" in title:
            found = (f"{results[key]['identify']['rms']:.2g}" for key, *_ in rows if key in results)
            lines += [
                f"For `identify`, the RMS over the trials is, row by row: {', '.join(found)}.",
                "",
            ]
    return lines


def _table_1(found):
    body = []
    for (snr, pole), published in PUBLISHED.items() if found else ():
        row, met = [f"{snr} dB", pole], True
        for measured, printed in zip(found[str(snr)], (published[:2], published[2:]), strict=True):
            ours, *theirs = np.array(measured)[:, int(pole != "λ1")]
            row += [f"{ours:.2g}", f"{min(theirs):.2g}", f"{min(printed):.2g}"]
            met &= ours < min(*theirs, *printed)
        body.append([*row, _met(met)])
    columns = ("`identify`", "better method", "better published")
    header = ["SNR", "Pole", *(f"{s}, {c}" for s in ("Bias", "STD") for c in columns), "Met"]
    return _table("Against both methods of the paper's Table 1", header, body)


def _feedback(results):
    keys = [f"feedback_{n}" for n in LOOP_SAMPLES]
    if not {"feedback_reference", *keys} <= set(results):
        return []
    body = []
    for n, key in zip(LOOP_SAMPLES, keys, strict=True):
        reference = results["feedback_reference"][str(n)]
        met = _met(results[key]["identify"]["value"] <= 1.5 * reference)
        body.append([f"{n:,} samples", _number(reference), met, *_cells(results[key])])
    short, long = (results[key]["identify"]["value"] for key in keys)
    power = np.log(long / short) / np.log(LOOP_SAMPLES[1] / LOOP_SAMPLES[0])
    header = ["Record", "Fit started at the truth", "Within 1.5 times", *HEADINGS]
    title = "Unstable plant under feedback: worst pole's RMS error (rad/s)"
    return [*_table(title, header, body), f"The error of `identify` falls as N^{power:.2f}.", ""]


def _pendulum(found):
    if not found:
        return []
    entries = [found[method] for method in (*METHODS, "last sample")]
    fits = [[f"{e['fit'][i]:.2f}" if e else "failed" for e in entries] for i in range(2)]
    poles = [_number(e["pole"]) if e else "failed" for e in entries[:-1]]
    body = [
        ["Fit of θ (%)", *fits[0]],
        ["Fit of α (%)", *fits[1]],
        ["Rightmost pole (rad/s)", *poles, "n/a"],
    ]
    return _table(
        "QUBE pendulum: one-step prediction of the other record",
        ["", *HEADINGS, "Last sample"],
        body,
    )


def _speed(results):
    body, lines = [], []
    if row := results.get("speed_paper"):
        body.append(
            ["The paper's record", "≤ 1", _met(row["identify"]["value"] <= 1), *_cells(row)]
        )
    if row := results.get("speed_long"):
        met = _met(row["identify"]["value"] <= row["sippy"]["value"])
        body.append([f"Order 4, 2 × 2, {row['samples']:,} samples", "≤ SIPPY", met, *_cells(row)])
    if growth := results.get("growth"):
        short, long = growth
        factor = long["seconds"] / short["seconds"]
        lines = [
            f"From {short['samples']:,} to {long['samples']:,} samples the time grows "
            f"{factor:.1f} times, to {long['seconds']:.0f} s (at most 12 times: "
            f"{_met(factor <= 12)}), and peak memory is {long['MiB']:.0f} MiB (under 1 GiB: "
            f"{_met(long['MiB'] < 1024)}). Progress shown: {_met(long['progress'])}.",
            "",
        ]
    return (
        _table("Seconds for one identification", ["Case", "Target", "Met", *HEADINGS], body) + lines
    )


def _notes(results):
    """List the rows that another method wins, and those in which identify warned."""
    labels = {key: label for rows in TABLES.values() for key, label, *_ in rows}
    labels |= {f"feedback_{n}": f"Feedback, {n:,} samples" for n in LOOP_SAMPLES}
    labels |= {"speed_paper": "Time on the paper's record", "speed_long": "Time on the long record"}
    lost, warned = [], []
    for key in filter(results.get, labels):
        row, sign = results[key], -1 if key in ("any_order", "dryer", "robot_arm") else 1
        ours = row["identify"]
        ahead = [
            heading
            for method, heading in zip(METHODS, HEADINGS, strict=True)
            if method in row and sign * row[method]["value"] < sign * ours["value"]
        ]
        lost += [f"- {labels[key]}: {', '.join(ahead)}."] * bool(ahead)
        warned += [f"{labels[key]} ({ours.get('warned')} of {ours.get('trials')})"] * bool(
            ours.get("warned")
        )
    return [
        "### Rows in which another method is ahead",
        "",
        *(lost or ["None."]),
        "",
        f"Trials in which `identify` warned (all are counted): {'; '.join(warned) or 'none'}.",
    ]


def markdown(results):
    """Return the tables for whichever rows have been run."""
    return "\n".join(
        _accuracy(results)
        + _table_1(results.get("table_1"))
        + _feedback(results)
        + _pendulum(results.get("pendulum"))
        + _speed(results)
        + _notes(results)
    )
