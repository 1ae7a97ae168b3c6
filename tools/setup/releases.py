"""What tools/setup.sh must know of a Firedrake other than the tested one.

This runs before any environment exists, and so uses the standard library alone.

    releases.py pins RELEASE-OR-CHECKOUT OUR-PINS OUT
    releases.py fingerprint CHECKOUT
    releases.py copy CHECKOUT FOLDER
"""

import hashlib
import html
import io
import operator
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urljoin
from urllib.request import urlopen

OLDEST_SERIES = (2025, 10)  # a test holds this to the library's own limit

_DEFAULT_INDEX = "https://pypi.org/simple"
_SECONDS_TO_ANSWER = 60
# FIAT names its UFL, so neither keeps our pin without the other. A checkout may bound only one.
_RELEASED_TOGETHER = {"fenics-ufl", "firedrake-fiat"}
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    "~=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
}
_REQUIREMENT = re.compile(r"\s*(?P<name>[\w.-]+)\s*(?:\[.*?\])?\s*(?P<versions>.*?)\s*")


class ReleaseError(Exception):
    """This Firedrake cannot be set up; the message says why."""


def numbers(version: str) -> tuple[int, ...]:
    """Return the leading numbers of `version`, padded so that 2026.2 equals 2026.2.0."""
    leading = re.match(r"[\d.]*", version)
    parts = [int(part) for part in (leading[0] if leading else "").split(".") if part]
    return (*parts, *[0] * (4 - len(parts)))


def satisfies(version: str, versions: str) -> bool:
    """Return whether `version` is among `versions`, such as ">=2025.3,<2025.4"."""
    clauses = re.findall(r"([=!<>~]=|[<>])\s*([^,\s]+)", versions)
    return all(_COMPARISONS[sign](numbers(version), numbers(bound)) for sign, bound in clauses)


def pins_for(project: dict[str, Any], our_pins: str) -> str:
    """Return `our_pins`, changed only where Firedrake's pyproject.toml, `project`, demands it.

    So two releases differ in as few packages as they can.
    """
    pins = {}
    for line in our_pins.splitlines():
        if "==" in line and not line.startswith("#"):
            name, _, version = line.partition("==")
            pins[_normalised(name)] = f"=={version}"
    demands = {}
    for requirement in project["project"]["dependencies"]:
        match = _REQUIREMENT.fullmatch(requirement)
        if match and ";" not in requirement:  # one with a marker may not apply here
            demands[_normalised(match["name"])] = match["versions"].replace(" ", "")
    unmet = {
        name
        for name, versions in demands.items()
        if name in pins
        and (versions.startswith("@") or not satisfies(pins[name].removeprefix("=="), versions))
    }
    if unmet & _RELEASED_TOGETHER:
        unmet |= _RELEASED_TOGETHER & demands.keys() & pins.keys()
    for name in unmet:
        if demands[name].startswith("@"):  # a branch of a repository
            del pins[name]
        else:
            pins[name] = demands[name]
    pins["firedrake"] = f"=={project['project']['version']}"
    if not pins.get("petsc4py", "").startswith("=="):
        raise ReleaseError(
            "this Firedrake needs another PETSc than ours, and names no single release of it. "
            "Build it yourself, and pass PYTHON=/its/bin/python"
        )
    pins["petsc"] = pins["petsc4py"]
    return "".join(f"{name}{versions}\n" for name, versions in pins.items())


def _normalised(name: str) -> str:
    return name.strip().lower().replace("_", "-")


def project_of(firedrake: str) -> dict[str, Any]:
    """Return the pyproject.toml of a release or of a checkout, if mixverify supports it."""
    if not Path(firedrake).is_absolute():
        _require_supported(firedrake)
        return tomllib.loads(_published_pyproject(firedrake))
    try:
        project = tomllib.loads(Path(firedrake, "pyproject.toml").read_text(encoding="utf-8"))
        _require_supported(project["project"]["version"])
    except (OSError, KeyError, tomllib.TOMLDecodeError) as error:
        raise ReleaseError(f"{firedrake}/pyproject.toml gives no version: {error}") from error
    return project


def _require_supported(version: str) -> None:
    if numbers(version)[:2] < OLDEST_SERIES:
        oldest = ".".join(map(str, OLDEST_SERIES))
        raise ReleaseError(f"Firedrake {version} is not supported; {oldest} or later is needed")


def _published_pyproject(release: str) -> str:
    """Return the pyproject.toml in the sources of `release`, from pip's package index.

    pip cannot fetch it: it builds a package's metadata first, and that needs the right PETSc.
    """
    page = f"{_index().rstrip('/')}/firedrake/"
    addresses = {}
    for link in re.findall(r'href="([^"]+)"', _download(page).decode()):
        if match := re.search(r"firedrake-([^/]+)\.tar\.gz", link):
            addresses[match[1]] = urljoin(page, html.unescape(link))
    if release not in addresses:
        supported = [name for name in addresses if numbers(name)[:2] >= OLDEST_SERIES]
        choice = ", ".join(sorted(supported, key=numbers))
        raise ReleaseError(f"there is no release {release} of Firedrake. Choose from: {choice}")
    with tarfile.open(fileobj=io.BytesIO(_download(addresses[release]))) as archive:
        file = archive.extractfile(f"firedrake-{release}/pyproject.toml")
        assert file is not None
        return file.read().decode()


def _index() -> str:
    command = [sys.executable, "-m", "pip", "config", "get", "global.index-url"]
    configured = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    return os.environ.get("PIP_INDEX_URL") or configured.strip() or _DEFAULT_INDEX


def _download(address: str) -> bytes:
    try:
        with urlopen(address, timeout=_SECONDS_TO_ANSWER) as response:
            return response.read()
    except (OSError, ValueError) as error:
        raise ReleaseError(f"the package index does not answer: {error}") from error


def source_files(checkout: Path, other_folders: tuple[str, ...] = ()) -> Iterator[Path]:
    """Yield the files at the top of `checkout`, and those of its packages and `other_folders`.

    What a build in place has left there is skipped, since it belongs to another PETSc.
    """
    for entry in sorted(checkout.iterdir()):
        if entry.is_file() and not entry.name.startswith("."):
            yield entry
        elif (entry / "__init__.py").exists() or entry.name in other_folders:
            for file in sorted(entry.rglob("*")):
                is_from_cython = file.suffix == ".c" and file.with_suffix(".pyx").exists()
                if file.is_file() and file.suffix not in (".so", ".pyc") and not is_from_cython:
                    yield file


def fingerprint(checkout: Path) -> str:
    """Return a hash of the sources in `checkout`."""
    digest = hashlib.sha256()
    for file in source_files(checkout):
        digest.update(str(file.relative_to(checkout)).encode() + b"\0" + file.read_bytes())
    return digest.hexdigest()


def copy(checkout: Path, folder: Path) -> None:
    """Replace `folder` by a copy of the sources in `checkout`."""
    shutil.rmtree(folder, ignore_errors=True)
    for file in source_files(checkout, ("scripts", "tests")):  # the build takes some of these too
        target = folder / file.relative_to(checkout)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, target)


def main(arguments: list[str]) -> None:
    """Do what one line of this module's docstring says."""
    match arguments:
        case ["pins", firedrake, our_pins, out]:
            pins = pins_for(project_of(firedrake), Path(our_pins).read_text(encoding="utf-8"))
            Path(out).parent.mkdir(parents=True, exist_ok=True)
            Path(out).write_text(pins, encoding="utf-8")
        case ["fingerprint", checkout]:
            print(fingerprint(Path(checkout)))
        case ["copy", checkout, folder]:
            copy(Path(checkout), Path(folder))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except ReleaseError as error:
        sys.exit(f"setup: {error}")
