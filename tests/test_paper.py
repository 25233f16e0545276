import csv
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from hdpbsid.study import _contest, _pages, figures, paper, tables
from hdpbsid.study._claim import CONDITIONAL, HOLDS, NOT_REPRODUCED
from hdpbsid.study.experiments import Study

ROOT = Path(__file__).resolve().parents[1]
COMMITTED = ROOT / "figures"


def ledger(folder):
    text = (folder / "claims.md").read_text(encoding="utf-8")
    section = text.split("## Ledger")[1].split("## ")[0]
    return [line[2:-2].split(" | ") for line in section.strip().splitlines()[2:]]


def numbers(folder):
    with (folder / "table_1.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The whole verification, cut down to three trials, two assumptions and one window."""
    folder = tmp_path_factory.mktemp("paper")
    (folder / "notes.txt").write_text("mine")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables, "_VARIANTS", {"as assumed": {}, "short": {"past": 3, "future": 3}})
        patch.setattr(_contest, "WINDOWS", ((2, 2),))
        patch.setattr(paper, "_DPI", 40)
        return folder, paper.reproduce(folder, trials=3, jobs=1, progress=False)


def test_it_writes_the_committed_files_and_leaves_others_alone(written):
    folder, paths = written
    assert {path.name for path in paths} == {path.name for path in COMMITTED.iterdir()}
    assert set(folder.iterdir()) == {*paths, folder / "notes.txt"}
    assert all(plt.imread(path).std() > 0.02 for path in paths if path.suffix == ".png")
    assert {path.stem for path in paths if path.suffix == ".png"} == set(_pages.CAPTIONS)


def test_every_link_leads_somewhere(written):
    for page in [*written[0].glob("*.md"), *COMMITTED.glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page, target)


def test_table_1_holds_the_trials_statistics(written):
    rows = numbers(written[0])
    assert len(rows) == 16
    (row,) = (r for r in rows if list(r.values())[:3] == ["20", "lambda_2_3", "hd_pbsid"])
    poles = Study(3).by_snr(3)[20].poles[:, 2]
    assert float(row["published_std"]) == 0.061848
    assert float(row["std"]) == pytest.approx(np.std(poles, ddof=1), rel=1e-3)
    assert float(row["bias"]) == pytest.approx(abs(poles.mean() + 1 - 1j), abs=2e-4)


def test_the_committed_run_is_full_size_and_of_these_claims(written):
    assert {row["trials"] for row in numbers(COMMITTED)} == {"500"}
    rows = ledger(COMMITTED)
    assert [row[:4] for row in rows] == [row[:4] for row in ledger(written[0])], "run make paper"
    assert len(rows) >= 20
    assert {row[5] for row in rows} <= {HOLDS, CONDITIONAL, NOT_REPRODUCED}
    assert all(float(row["std"]) > float(row["cramer_rao"]) for row in numbers(COMMITTED))


def test_notebook_8_opens_with_the_committed_outcome():
    text = (COMMITTED / "claims.md").read_text(encoding="utf-8")
    outcome = re.search(r"\*\*(\d+ hold.*?)\*\*", text)[1]
    assert outcome in (ROOT / "notebooks" / "08_paper_claims.py").read_text(encoding="utf-8")
    # Its two factors: 3 on every STD of Table 1, and 1.5 between the tuned methods.
    assert all(1 / 3 < float(r["std"]) / float(r["published_std"]) < 3 for r in numbers(COMMITTED))
    page = (COMMITTED / "sensitivity.md").read_text(encoding="utf-8")
    tuned = re.findall(r"\| ([\d.]+) \([\d.]+ to [\d.]+\)", page.split("The same inputs")[0])
    assert len(tuned) == 6 and all(1 / 1.5 < float(ratio) < 1.5 for ratio in tuned)


def test_an_interrupt_while_computing_changes_nothing(tmp_path, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    (tmp_path / "basis_to_order_10.png").write_text("old")
    monkeypatch.setattr(figures, "support", interrupt)
    with pytest.raises(KeyboardInterrupt):
        paper.reproduce(tmp_path, trials=2, jobs=1, progress=False)
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {"basis_to_order_10.png": "old"}


def test_an_interrupt_while_writing_leaves_no_half_written_file(tmp_path, monkeypatch):
    def write_half(path, content):
        with path.open("wb") as file:
            file.write(content[:2])
        raise KeyboardInterrupt

    (tmp_path / "claims.md").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(KeyboardInterrupt):
        paper._write(tmp_path, {"claims.md": "new text"})
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {"claims.md": "old"}


def test_bad_arguments_are_refused_before_any_work(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(ValueError, match="Cannot write"):
        paper.reproduce(tmp_path / "file")
    for option in ("trials", "jobs"):
        with pytest.raises(ValueError, match=option):
            paper.reproduce(tmp_path / "new", **{option: 0})
    assert not (tmp_path / "new").exists()
