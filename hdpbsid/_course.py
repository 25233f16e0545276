"""Copy the lessons into a reader's folder without touching the reader's work."""

import os
from pathlib import Path


def lessons() -> list[Path]:
    """Return each lesson's .ipynb, in order: from the wheel, or else from the checkout."""
    package = Path(__file__).resolve().parent
    for folder in (package / "_notebooks", package.parent / "notebooks"):
        if found := sorted(folder.glob("[0-9][0-9]_*.ipynb")):
            return found
    raise FileNotFoundError("This installation holds no notebooks. Install hdpbsid again.")


def export(lesson: Path, folder: Path) -> str:
    """Write the missing files of one lesson into `folder`, and say what happened.

    The pair is one document. Jupytext takes the cells from the script, so a fresh script beside
    an edited notebook would hide the edits, and the next save would erase them. Nothing is
    therefore written for a lesson if either of its files differs from ours.
    """
    notebook, script = folder / lesson.name, folder / f"{lesson.stem}.py"
    ours = {path: lesson.with_name(path.name).read_bytes() for path in (notebook, script)}
    missing = [path for path in ours if not os.path.lexists(path)]
    present = [path for path in ours if path not in missing]
    if not all(path.is_file() and path.read_bytes() == ours[path] for path in present):
        if missing:
            return f"kept yours (saving it as a notebook brings back the {missing[0].suffix})"
        return "kept yours"
    for path in missing:
        _create(path, ours[path])
    if notebook in missing:
        # Jupytext distrusts a script that is older than its notebook.
        written = script.stat()
        os.utime(notebook, ns=(written.st_atime_ns, written.st_mtime_ns))
    if missing and present:
        return f"restored the {missing[0].suffix}"
    return "written" if missing else "up to date"


def _create(path: Path, content: bytes) -> None:
    """Write a new file whole or not at all: half a file would pass for a reader's edit."""
    file = path.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()
        raise
