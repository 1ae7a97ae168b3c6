"""Reads a results.json of this release or of an earlier one."""

from pathlib import Path

from mixverify._support.exceptions import InputError
from mixverify._support.files import read_json, validated
from mixverify.evidence.results.migration import with_kind
from mixverify.evidence.results.run import FORMAT, Results


def read_results(path: Path) -> Results:
    """Read the results file `path`, or the results.json in the folder `path`.

    Raises `InputError` if the file is missing, damaged, or of a newer format.
    """
    if path.is_dir():
        path = path / "results.json"
    data = read_json(path)
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: not a results file: it has no `format` number")
    if version > FORMAT:
        raise InputError(
            f"{path}: format {version} is newer than this mixverify reads ({FORMAT}); "
            "upgrade mixverify"
        )
    return validated(Results, with_kind(data), path)
