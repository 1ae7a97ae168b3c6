"""Keeps a study or the judge from overwriting the files of another kind of run."""

import os
from pathlib import Path

from mixverify._support.exceptions import InputError
from mixverify.evidence.results.reading import read_results


def require_no_other_run(folder: Path, kind: str) -> None:
    """Raise `InputError` if a run of this `kind` would replace results of another in `folder`.

    `kind` is "study" or "judge". Each may replace its own earlier results. Neither writes a
    junit.xml, so such a file belongs to another run.
    """
    results = folder / "results.json"
    if os.path.lexists(results) and not is_of_kind(results, kind):
        name = "results.json"
    elif os.path.lexists(folder / "junit.xml"):
        name = "junit.xml"
    else:
        return
    raise InputError(
        f"{folder} holds a {name} that no {kind} wrote; name a different folder with --out"
    )


def is_of_kind(path: Path, kind: str) -> bool:
    """Tell whether the file `path` holds the results of a run of this `kind`."""
    try:
        return read_results(path).kind == kind
    except InputError:
        return False
