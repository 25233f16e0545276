"""Compare `identify` with its targets and with other methods."""

import argparse
import hashlib
import json
import re
import sys
import warnings
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

from tqdm import tqdm

from . import beyond, everyday, measured, physical, records, report, simulated, speed, unseen

ROOT = Path(__file__).resolve().parents[2]


def rows(options):
    """Return a function for each row, by name. Timings come last."""
    quick = options.quick
    size = simulated.Size(
        *((4, 2) if quick else (options.trials, 20)), options.jobs, pilot=1 if quick else 2
    )

    def study(row):
        names = [name for name in options.methods if name in row.methods]
        return {name: row.run(name, size) for name in names}

    found = {key: partial(study, row) for key, row in simulated.ROWS.items()}
    if quick:
        found = {key: run for key, run in found.items() if not re.search("_(50|10|6)$", key)}
    for name in everyday.CASES:
        trials = size.trials * (3 if name == "clean" else 1)  # 2% takes more trials to see
        found[name] = partial(everyday.row, name, trials, simulated.SEED, options.jobs)
    for name in physical.CASES:
        run = partial(physical.row, name, size.trials, simulated.SEED, options.jobs)
        found[f"physical_{name}"] = run
    for name in beyond.CASES:
        trials = size.trials * (5 if "forecast" in name else 1)  # each gives one error per horizon
        found[name] = partial(beyond.row, name, trials, simulated.SEED, options.jobs)
    found["feedback_reference"] = partial(simulated.feedback_reference, size)
    found["table_1"] = partial(simulated.table_1, size)
    if options.data:
        for key, source in (("held_out", records), ("unseen", unseen)):
            run = partial(measured.held_out, source, options.data, options.jax_python)
            found[key] = partial(run, options.jobs)
        found["many_outputs"] = partial(measured.many_outputs, options.data)
        found["physical_heaters"] = partial(physical.two_heaters, options.data)
        found["pendulum"] = partial(measured.pendulum, options.data)
    samples, repeats = (20_000, 1) if quick else (100_000, 5)
    found["speed_paper"] = partial(speed.paper_record, repeats)
    found["speed_long"] = lambda: speed.long_record(samples, repeats) | {"samples": samples}
    found["growth"] = partial(speed.growth, samples)
    return found


def fingerprint():
    """A digest of the code that is measured and that measures it, so that rows never mix."""
    files = [*(ROOT / "hdpbsid").rglob("*.py"), *Path(__file__).parent.glob("*.py")]
    sources = (path.read_bytes() for path in sorted(files) if path.name != "report.py")
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


def main():
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few trials: a check, not a measure")
    parser.add_argument("--trials", type=int, default=40, help="in each row (default: 40)")
    parser.add_argument("--data", type=Path, help="the folder of measured records")
    parser.add_argument("--jax-python", help="an interpreter that has jax-sysid")
    parser.add_argument("--only", nargs="+", default=["*"], metavar="ROW", help="names or patterns")
    parser.add_argument(
        "--methods",
        nargs="+",
        default=["identify"],
        choices=simulated.METHODS,
        help="those to run in the simulated rows (default: identify)",
    )
    parser.add_argument(
        "--jobs", type=int, default=-1, help="worker processes (default: all cores)"
    )
    parser.add_argument(
        "--docs", action="store_true", help="write the tables to docs/benchmarks.md"
    )
    options = parser.parse_args()
    if options.data and not options.jax_python:
        parser.error("--data needs --jax-python, which make bench passes")
    files = records.FILES + unseen.FILES
    if options.data and (absent := [f for f in files if not (options.data / f).is_file()]):
        parser.error(f"{options.data} lacks {', '.join(absent)}; see docs/benchmarks.md")
    if options.docs and options.quick:
        parser.error("--quick runs too few trials for --docs")
    every = rows(options)
    chosen = [key for key in every if any(fnmatch(key, pattern) for pattern in options.only)]
    if not chosen:
        parser.error(f"no such row; the rows are {', '.join(every)}")

    # Each row is kept as it finishes, so that --only can redo some and leave the rest.
    store = ROOT / "build" / ("bench-quick" if options.quick else "bench") / fingerprint()
    store.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")  # trials count their own
    for key in (bar := tqdm(chosen)):
        bar.set_description(key)
        found, path = every[key](), store / f"{key}.json"
        if key in simulated.ROWS and path.exists():
            found = json.loads(path.read_text()) | found
        path.write_text(json.dumps(found))
    results = {path.stem: json.loads(path.read_text()) for path in store.glob("*.json")}
    results = {k: row for k, row in results.items() if k not in simulated.ROWS or "identify" in row}
    tables = report.markdown(results)
    print(tables)
    if not options.data:
        print("\nThe measured records were not run: pass --data FOLDER.", file=sys.stderr)
    if options.docs:
        with_data = "held_out", "unseen", "many_outputs", "physical_heaters", "pendulum"
        if absent := {*every, *with_data} - set(results):
            sys.exit(f"docs/benchmarks.md is unchanged: first run {', '.join(sorted(absent))}.")
        page = ROOT / "docs" / "benchmarks.md"
        before, _, after = page.read_text(encoding="utf-8").split("<!-- tables -->")
        page.write_text(
            f"{before}<!-- tables -->\n\n{tables}\n\n<!-- tables -->{after}", encoding="utf-8"
        )


if __name__ == "__main__":
    main()
