"""Where the suite's own files are, and reading and writing files so that nothing is lost.

Each reader raises `InputError` with the path and the cause.
"""

import codecs
import json
import os
import tomllib
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from mixverify._support.exceptions import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries cases/ and reference_data/ inside the package; a checkout has them at its top.
SUITE_ROOT = _PACKAGE if (_PACKAGE / "cases").is_dir() else _PACKAGE.parents[1]
CASES = SUITE_ROOT / "cases"
REFERENCE_DATA = SUITE_ROOT / "reference_data"
BASELINE = REFERENCE_DATA / "baseline.json"  # a run of the standard tier, for `mixverify compare`
BASELINE_SECONDS = REFERENCE_DATA / "baseline_seconds.json"  # roughly how long its cases took

_MAX_ERRORS_SHOWN = 3  # of one file; later ones often follow from the first

Model = TypeVar("Model", bound=BaseModel)  # the class that describes a file's contents


def cache_folder() -> Path:
    """Return the folder for wheels, build logs and kernels. tools/setup.sh finds the same one."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mixverify"
    return Path(os.environ.get("MIXVERIFY_CACHE") or default)


def read_bytes(path: Path) -> bytes:
    """Return the contents of the file at `path`."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_text(path: Path) -> str:
    """Return the text at `path`: UTF-8, or UTF-16 with a byte-order mark, as Windows saves it."""
    data = read_bytes(path)
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None


def read_toml(path: Path) -> dict[str, Any]:
    """Parse the TOML file at `path`."""
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def read_json(path: Path) -> Any:
    """Parse the JSON file at `path`."""
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def validated(model: type[Model], data: object, path: Path) -> Model:
    """Return `data` as a `model`, or raise an error that names `path`, the key and the cause."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        causes = map(_key_and_cause, error.errors()[:_MAX_ERRORS_SHOWN])
        raise InputError(f"{path}: {'; '.join(causes)}") from None


def _key_and_cause(error: Mapping[str, Any]) -> str:
    key = ".".join(map(str, error["loc"])) or "the file"
    if error["type"] == "extra_forbidden":
        return f"{key}: unknown key"
    return f"{key}: {error['msg'].removeprefix('Value error, ')}"


def write_together(folder: Path, contents: dict[str, bytes], stale: tuple[str, ...] = ()) -> None:
    """Write `contents`, by file name, into `folder`, and remove the files named in `stale`.

    All are first written under temporary names. If one cannot be written, `InputError` is raised
    and the earlier files stay as they are.
    """
    from filelock import FileLock

    drafts = {name: folder / f".{name}.{uuid.uuid4().hex}" for name in contents}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, draft in drafts.items():
            if (folder / name).is_dir():
                raise InputError(f"{folder / name}: is a folder, so it cannot be replaced")
            _write_to_disk(draft, contents[name])
        # Two runs that end at once must not leave the report of one beside the other's results.
        with FileLock(folder / ".lock"):
            for name in set(stale) - set(contents):
                (folder / name).unlink(missing_ok=True)
            for name, draft in drafts.items():
                draft.replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()


def _write_to_disk(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
