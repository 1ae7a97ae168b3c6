"""The seeded faults: one realistic mistake each, in one place of the library or of Firedrake."""

import os
import shutil
import tomllib
from dataclasses import dataclass
from importlib import util
from pathlib import Path

from mixverify._support.files import SUITE_ROOT
from mixverify.evidence.records import Tier

LIBRARY = "mixverify"
_FOLDER = Path(__file__).parent
_IN_FIREDRAKE = ("firedrake.toml", "upstream.toml")  # invented faults, and bugs that it had


@dataclass(frozen=True)
class Fault:
    """One mistake, as an entry of this folder's TOML files gives it."""

    name: str
    file: str  # within the library, or for a fault in Firedrake from the name of its package on
    right: str  # text that stands exactly once in the file
    wrong: str  # what replaces it
    claims: list[str]  # those that should notice, and so are run
    cases: str = ""  # picks among their cases, as pytest's -k does
    in_firedrake: bool = False  # or in a package that Firedrake builds on
    missed: str = ""  # why no claim notices it, if none does
    # The rest is for a bug that Firedrake really had.
    mended_by: str = ""  # the pull request
    what: str = ""  # was wrong
    ranks: int = 1  # that it takes to show

    @property
    def tier(self) -> Tier:
        """The tier whose cases are run."""
        return "standard" if self.mended_by else "quick"

    @property
    def reproducer(self) -> Path:
        """The script that shows a real bug to be live: its assertion fails only with the bug."""
        return _FOLDER / "reproducers" / f"{self.name.replace('-', '_')}.py"

    @property
    def path(self) -> Path:
        """The path of the file, from the name of its package on."""
        return Path(self.file) if self.in_firedrake else Path(LIBRARY, self.file)

    def source(self) -> str:
        """Read the file as it is installed."""
        return (package_folder(self.path.parts[0]).parent / self.path).read_text(encoding="utf-8")

    def planted_in(self, source: str) -> str:
        """Return `source` with the mistake in it. Raise ValueError if the fault does not fit."""
        found = source.count(self.right)
        if found != 1:
            raise ValueError(
                f"{self.name}: its `right` text stands {found} times in {self.file}, not once"
            )
        return source.replace(self.right, self.wrong)

    def plant(self, folder: Path) -> None:
        """Plant it in a copy of its package in `folder`, which must come first on Python's path."""
        copy_package(self.path.parts[0], folder)
        (folder / self.path).write_text(self.planted_in(self.source()), encoding="utf-8")


def package_folder(name: str) -> Path:
    """Return the folder of the installed package `name`, without importing it."""
    spec = util.find_spec(name)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


def copy_package(name: str, folder: Path) -> None:
    """Copy the installed package `name` into `folder`, unless it is there."""
    if not (folder / name).exists():
        shutil.copytree(package_folder(name), folder / name)


def copy_library(root: Path) -> dict[str, str]:
    """Copy the library into `root`/suite; return the environment in which Python finds the copy."""
    copy_package(LIBRARY, root / "suite")
    for folder in ("cases", "reference_data", "tools"):
        (root / folder).symlink_to(SUITE_ROOT / folder)
    return os.environ | {"PYTHONPATH": str(root / "suite")}


def with_own_kernels(environment: dict[str, str], root: Path) -> dict[str, str]:
    """Return `environment` with a new cache of kernels in `root`, so that all are compiled anew."""
    others = {name: value for name, value in environment.items() if not name.endswith("CACHE_DIR")}
    return others | {"FIREDRAKE_CACHE_DIR": str(root / "kernels")}


def load_faults() -> list[Fault]:
    """Read all faults from the TOML files of this folder. Those in Firedrake come last."""
    paths = sorted(_FOLDER.glob("*.toml"), key=lambda path: (path.name in _IN_FIREDRAKE, path))
    return [
        Fault(name, **entry, in_firedrake=path.name in _IN_FIREDRAKE)
        for path in paths
        for name, entry in tomllib.loads(path.read_text(encoding="utf-8")).items()
    ]
