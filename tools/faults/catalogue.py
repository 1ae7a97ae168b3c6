"""The seeded faults: one realistic mistake each, as a change to one place in the library or in Firedrake."""

import os
import shutil
import tomllib
from dataclasses import dataclass
from importlib import util
from pathlib import Path

from mixverify._support.files import SUITE_ROOT

LIBRARY = "mixverify"
_FIREDRAKE = Path(__file__).with_name("firedrake.toml")


@dataclass(frozen=True)
class Fault:
    name: str
    file: str  # within the library, or for a fault in Firedrake from the name of its package on
    right: str
    wrong: str
    claims: list[str]  # those that should notice, and so are run
    cases: str = ""  # picks among their quick cases, as pytest's -k does
    in_firedrake: bool = False

    @property
    def path(self) -> Path:
        """From the name of its package on."""
        return Path(self.file) if self.in_firedrake else Path(LIBRARY, self.file)

    def source(self) -> str:
        return (package_folder(self.path.parts[0]).parent / self.path).read_text(encoding="utf-8")

    def planted_in(self, source: str) -> str:
        if source.count(self.right) != 1:
            found = source.count(self.right)
            raise ValueError(
                f"{self.name}: its `right` text stands {found} times in {self.file}, not once"
            )
        return source.replace(self.right, self.wrong)

    def plant(self, folder: Path) -> None:
        """In a copy of its package, in a folder that is to come first on Python's path."""
        copy_package(self.path.parts[0], folder)
        (folder / self.path).write_text(self.planted_in(self.source()), encoding="utf-8")


def package_folder(name: str) -> Path:
    spec = util.find_spec(name)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


def copy_package(name: str, folder: Path) -> None:
    if not (folder / name).exists():
        shutil.copytree(package_folder(name), folder / name)


def copy_library(root: Path) -> dict[str, str]:
    """Into `root`/suite. Returns the environment in which Python finds the copy."""
    copy_package(LIBRARY, root / "suite")
    for folder in ("cases", "reference_data", "tools"):
        (root / folder).symlink_to(SUITE_ROOT / folder)
    return os.environ | {"PYTHONPATH": str(root / "suite")}


def with_own_kernels(environment: dict[str, str], root: Path) -> dict[str, str]:
    """Kernels are compiled anew, into a cache that is thrown away with the copy."""
    others = {name: value for name, value in environment.items() if not name.endswith("CACHE_DIR")}
    return others | {"FIREDRAKE_CACHE_DIR": str(root / "kernels")}


def load_faults() -> list[Fault]:
    """All faults, from the TOML files of this folder. Those in Firedrake come last."""
    paths = sorted(
        Path(__file__).parent.glob("*.toml"), key=lambda path: (path == _FIREDRAKE, path)
    )
    return [
        Fault(name, **entry, in_firedrake=path == _FIREDRAKE)
        for path in paths
        for name, entry in tomllib.loads(path.read_text(encoding="utf-8")).items()
    ]
