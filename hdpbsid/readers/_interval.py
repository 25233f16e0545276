"""The time between samples that a file states in its header."""

import re
from collections.abc import Iterator, Sequence

from ._cells import duration, marks
from ._table import Table

AGREES = 0.02  # share by which two clocks may differ, as a logger's own crystal and rounding do

_KEY = re.compile(
    r"\W*(?:(?P<interval>(?:sampl(?:e|ing)|time|scan|log(?:ging)?|[xht])[ _]?"
    r"(?:interval|period|increment|inc|step|resolution)|sampl(?:e|ing)[ _]?time|increment|"
    r"delta[ _]?[xt]|dt|ts|abtast(?:zeit|intervall))|"
    r"(?P<rate>(?:sampl(?:e|ing)|scan)[ _]?(?:rate|frequency|freq)|fs|abtast(?:rate|frequenz))|"
    r"(?P<vague>interval|rate))\b\s*(?:[(\[](?P<unit>[^)\]]*)[)\]])?\s*[:=]?\s*(?P<rest>.*)",
    re.IGNORECASE,
)
_QUANTITY = re.compile(r"(?:CH\d: ?)?(1/)?([-+\d.,' ]+?(?:[eE][-+]?\d+)?) ?([^\d.,\s][^\d\s]*)?")
_PER_SECOND = re.compile(r"([kMG]?)(?i:hz|sa?/s|sps|samples/s(?:ec(?:ond)?)?)")
_PREFIXES = {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}


def stated_interval(table: Table) -> tuple[float, str] | None:
    """Return the seconds between samples that the file's header states, and under which name."""
    # Where spaces part the cells, a statement is spread over its whole row.
    found = list(_statements(table.preamble)) or list(
        _statements([[" ".join(row)] for row in table.preamble])
    )
    if any(abs(step / found[0][0] - 1) > AGREES for step, _ in found):
        listed = ", ".join(f"{step:g} ({name})" for step, name in found[:5])
        raise ValueError(f"The file states several sample intervals: {listed}. Give yours as dt=.")
    return found[0] if found else None


def _statements(rows: Sequence[Sequence[str]]) -> Iterator[tuple[float, str]]:
    """Read each value that follows its name in one cell, stands beside it, or stands below it."""
    for row, below in zip(rows, [*rows[1:], ()], strict=False):
        for i, cell in enumerate(row):
            if not (key := _KEY.fullmatch(cell)):
                continue
            beside = [text for text in (key["rest"], *row[i + 1 :]) if text not in ("", ":", "=")]
            texts = beside[:1] + [text for text in below[i : i + 1] if not key["rest"]]
            if len(beside) > 1 and marks(beside[0]) and re.fullmatch(r"[^\d\s]{1,9}", beside[1]):
                texts = [" ".join(beside[:2])]  # the unit has a cell of its own
            steps = (_seconds(text, key) for text in texts)
            if step := next((step for step in steps if step and 0 < step < float("inf")), None):
                yield step, key["interval"] or key["rate"] or key["vague"]


def _seconds(text: str, key: re.Match[str]) -> float | None:
    """Return the interval that `text` gives, if all of it can be read."""
    clock = re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", text)
    if clock and not key[0].lower().strip("# ").startswith(("sample time", "sampling time", "ts")):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    if not (quantity := _QUANTITY.fullmatch(text)) or not (mark := marks(quantity[2])):
        return duration(text)
    if mark == ".," and "," in quantity[2]:  # 1,000 may be one or a thousand
        return None
    digits = re.sub(f"[ '{',' if mark[0] == '.' else '.'}]", "", quantity[2])
    value, unit = float(digits.replace(",", ".")), quantity[3] or key["unit"]
    if value <= 0:
        return None
    value = 1 / value if quantity[1] else value
    if rate := _PER_SECOND.fullmatch(unit or ""):
        return 1 / (value * _PREFIXES[rate[1]])
    if unit:
        return value * (duration(f"1 {unit}") or 0)
    return None if key["vague"] else value if key["interval"] else 1 / value
