"""Which code is changed, and which tests may notice."""

from pathlib import Path

from mixverify._support.files import SUITE_ROOT
from tools.faults.catalogue import LIBRARY, package_folder

# The files that are changed, within the library.
CODE_THAT_COMPUTES = (
    "_support/firedrake_internals/bases.py",
    "_support/firedrake_internals/plex.py",
    "_support/firedrake_internals/slate.py",
    "_support/firedrake_internals/topology.py",
    "fem/**/*.py",
    "darcy/**/*.py",
    "papers/*/*.py",
    "evidence/agreement.py",
    "evidence/collector.py",
    "evidence/columns.py",
    "evidence/differences.py",
    "evidence/judgement.py",
    "evidence/orders/*.py",
    "evidence/row_checks.py",
    "evidence/sequence_checks.py",
)

# These change a kernel without changing its form, by which Firedrake's cache finds it.
BEHIND_THE_KERNEL_CACHE = ("fem/box_elements.py",)

# These test the commands, the readers, the reports and the tools. Leaving a test out can only lower
# the score.
TESTS_LEFT_OUT = (
    "tests/commands",
    "tests/evidence/plugin",
    "tests/io/problems",
    "tests/io/tables",
    "tests/released",
    "tests/report",
    "tests/test_installed.py",
    "tests/test_layout.py",
    "tests/tools",
)


def sources() -> dict[str, str]:
    """Return the text of each file in scope, by its path within the library."""
    library = package_folder(LIBRARY)
    paths = sorted(path for pattern in CODE_THAT_COMPUTES for path in library.glob(pattern))
    return {
        path.relative_to(library).as_posix(): path.read_text(encoding="utf-8") for path in paths
    }


def groups_of_tests() -> list[str]:
    """Return the paths that are each traced in one process.

    A group is a file of tests/, or all cases of a paper, since those share their studies.
    """
    files = [path.relative_to(SUITE_ROOT) for path in SUITE_ROOT.glob("tests/**/test_*.py")]
    papers = {path.parent.relative_to(SUITE_ROOT) for path in SUITE_ROOT.glob("cases/*/test_*.py")}
    groups: list[Path] = [*sorted(papers), *sorted(files)]
    return [
        group.as_posix() for group in groups if not any(map(group.is_relative_to, TESTS_LEFT_OUT))
    ]
