"""Where the suite's own files are, and reading and writing files so that nothing is lost."""

import json
import os
import tomllib
import uuid
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from mixverify._support.exceptions import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries cases/ and reference_data/ inside the package; a checkout has them at its top.
SUITE_ROOT = _PACKAGE if (_PACKAGE / "cases").is_dir() else _PACKAGE.parents[1]
CASES = SUITE_ROOT / "cases"
REFERENCE_DATA = SUITE_ROOT / "reference_data"
BASELINE = REFERENCE_DATA / "baseline.json"

Model = TypeVar("Model", bound=BaseModel)


def cache_folder() -> Path:
    """The folder that tools/setup.sh uses too."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mixverify"
    return Path(os.environ.get("MIXVERIFY_CACHE") or default)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_text(path: Path) -> str:
    """UTF-8, or UTF-16 with a byte-order mark, as Windows editors save."""
    data = read_bytes(path)
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def read_json(path: Path) -> Any:
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def validated(model: type[Model], data: object, path: Path) -> Model:
    """`data` as a `model`, or an error that names the file, the key and the cause."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        causes = [
            f"{'.'.join(map(str, item['loc'])) or 'the file'}: "
            + (
                "unknown key"
                if item["type"] == "extra_forbidden"
                else item["msg"].removeprefix("Value error, ")
            )
            for item in error.errors()[:3]
        ]
        raise InputError(f"{path}: {'; '.join(causes)}") from None


def write_together(folder: Path, contents: dict[str, bytes], stale: tuple[str, ...] = ()) -> None:
    """Replaces these files of `folder` and removes the `stale` ones; if any cannot be written, nothing changes."""
    from filelock import FileLock

    drafts = {name: folder / f".{name}.{uuid.uuid4().hex}" for name in contents}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, draft in drafts.items():
            if (folder / name).is_dir():
                raise InputError(f"{folder / name}: is a folder, so it cannot be replaced")
            with draft.open("wb") as file:
                file.write(contents[name])
                file.flush()
                os.fsync(file.fileno())
        # Two runs that end at once must not leave the report of one beside the results of the other.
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
