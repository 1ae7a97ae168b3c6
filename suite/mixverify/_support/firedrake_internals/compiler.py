"""Where Firedrake keeps its compiled kernels, and how it links them.

Importing this module does not import Firedrake. docs/installation.md lists the variables that it
sets, and docs/engines.md describes the cache.
"""

import ctypes
import hashlib
import logging
import os
import platform
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import util
from pathlib import Path
from typing import Any

from mixverify._support.files import cache_folder

_logger = logging.getLogger(__name__)

# The packages whose code decides what a kernel is.
KERNEL_GENERATORS: tuple[str, ...] = (
    "firedrake",
    "tsfc",
    "ufl",
    "FIAT",
    "finat",
    "gem",
    "pyop2",
    "loopy",
    "pymbolic",  # gives loopy its expressions
    "recursivenodes",  # gives FIAT the nodes of its elements
)
# The variables that name Firedrake's two caches, and the subfolder that each gets.
_CACHE_VARIABLES = {"PYOP2_CACHE_DIR": "pyop2", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR": "tsfc"}
if util.find_spec("pyop3"):  # PyOP2's successor
    KERNEL_GENERATORS += ("pyop3",)
    _CACHE_VARIABLES["PYOP3_CACHE_DIR"] = "pyop3"
# The end of a path that `_keyed` has made, with anything after it.
_KEY_SUFFIX = re.compile(r"[/\\]sources-[0-9a-f]{16}\b.*")
# The oldest processor of each architecture, as -march names it.
_OLDEST_PROCESSORS = {"x86_64": "x86-64", "aarch64": "armv8-a", "arm64": "armv8-a"}
# What /proc/cpuinfo calls the model of a processor and its instructions.
_PROCESSOR_FIELDS = (
    *("vendor_id", "cpu family", "model", "flags"),  # on x86
    *("CPU implementer", "CPU part", "Features"),  # on Arm
    "cpu",  # on POWER
)
_FE_DFL_ENV = ctypes.c_void_p(-1)  # glibc's default floating-point environment


def prepare_compiler() -> None:
    """Key Firedrake's kernel cache by the compiler, and keep kernels from flushing subnormals.

    Call this before Firedrake is imported, since after that the cache cannot be moved. Calling it
    again, here or in a child process, does no harm.
    """
    # Firedrake sets XDG_CACHE_HOME, which would move the folder for later calls and for children.
    os.environ["MIXVERIFY_CACHE"] = str(cache_folder())
    if "firedrake" not in sys.modules:
        _key_the_cache()
    elif not _KEY_SUFFIX.search(os.environ.get("PYOP2_CACHE_DIR", "")):
        _logger.info(
            "Firedrake was imported first, so it keeps its own kernel cache, "
            "which does not notice a change of the compiler"
        )
    _keep_subnormal_numbers()


def use_plain_kernels() -> None:
    """Compile later kernels without Firedrake's -ffast-math and -march=native.

    The opposite flags are appended, and the later flag wins. The flags are in PyOP2's own key, so
    the cache keeps these kernels apart from the others.
    """
    flags = _with_flag(os.environ.get("PYOP2_CFLAGS", ""), "-fno-fast-math")
    oldest = _OLDEST_PROCESSORS.get(platform.machine())
    if oldest:
        flags = _with_flag(flags, f"-march={oldest}")
    os.environ["PYOP2_CFLAGS"] = flags
    if options := _options_in_force():
        options["cflags"] = flags


def _options_in_force() -> Any:
    """Return PyOP2's options if Firedrake has read them from the environment already, or None."""
    firedrake = sys.modules.get("firedrake")
    return firedrake.parameters.get("pyop2_options") if firedrake else None


def kernel_folder() -> Path:
    """Return the folder for the kernels of this compiler. It need not exist yet."""
    return _keyed(os.environ.get("FIREDRAKE_CACHE_DIR") or str(cache_folder() / "kernels"))


def kernels_compiled_since(moment: float) -> int:
    """Count the kernels that have entered the cache since `moment`, a value of `time.time`."""
    folders = {os.environ[name] for name in _CACHE_VARIABLES if name in os.environ}
    libraries = (library for folder in folders for library in Path(folder).rglob("*.so"))
    count = 0
    for library in libraries:
        with suppress(FileNotFoundError):  # another run is compiling, and has renamed it
            count += library.stat().st_mtime >= moment
    return count


def _key_the_cache() -> None:
    """Point Firedrake's caches at folders that are named for `compiler_fingerprint`.

    Firedrake finds a kernel by its form alone, and so would serve one from an earlier compiler.
    """
    root = kernel_folder()
    os.environ["FIREDRAKE_CACHE_DIR"] = str(root)
    for variable, subfolder in _CACHE_VARIABLES.items():
        folder = os.environ.get(variable, "")
        is_users_choice = folder and not _KEY_SUFFIX.search(folder)
        parent = _keyed(folder) if is_users_choice else root
        os.environ[variable] = str(parent / subfolder)
    os.environ["LOOPY_NO_CACHE"] = "1"  # its cache lies elsewhere, and PyOP2 keeps what it makes


def _keyed(folder: str) -> Path:
    """Return this compiler's subfolder of `folder`, in place of any that `folder` ends in."""
    return Path(_KEY_SUFFIX.sub("", folder)) / f"sources-{compiler_fingerprint()}"


@cache
def compiler_fingerprint() -> str:
    """Return a hash of the C compiler, the processor and the sources of `KERNEL_GENERATORS`."""
    digest = hashlib.sha256((c_compiler_version() + processor()).encode())
    for package in KERNEL_GENERATORS:
        spec = util.find_spec(package)
        if spec is None:
            continue
        for folder in spec.submodule_search_locations or ():
            for parts in sorted(_source_files(folder)):
                name = "/".join([package, *parts])
                digest.update(name.encode() + b"\0" + Path(folder, *parts).read_bytes())
    return digest.hexdigest()[:16]


def _source_files(folder: str) -> Iterator[tuple[str, ...]]:
    """Yield the path of each Python or C file under `folder`, as its parts from there."""
    for entry in os.scandir(folder):
        if entry.name.endswith((".py", ".c", ".h")):
            yield (entry.name,)
        elif entry.name != "__pycache__" and entry.is_dir(follow_symlinks=False):
            for parts in _source_files(entry.path):
                yield (entry.name, *parts)


def processor() -> str:
    """Return the processor's architecture, model and instructions.

    Firedrake compiles for all the instructions that it has, which another processor may lack.
    """
    try:
        cpuinfo = Path("/proc/cpuinfo").read_text(encoding="utf-8", errors="replace")
    except OSError:  # as on macOS
        return f"{platform.machine()} {_processor_brand()}"
    first_core = cpuinfo.partition("\n\n")[0]
    fields = {}
    for line in first_core.splitlines():
        name, _, value = line.partition(":")
        fields[name.strip()] = value.strip()
    values = [fields[name] for name in _PROCESSOR_FIELDS if name in fields]
    return " ".join([platform.machine(), *values])


def _processor_brand() -> str:
    try:
        return _output_of(["sysctl", "-n", "machdep.cpu.brand_string"])
    except OSError as error:
        _logger.info("the kernel cache is keyed without the processor's model: %s", error)
        return platform.processor()


@cache
def c_compiler_version() -> str:
    """Return the version of the C compiler that PETSc was built with, which PyOP2 calls too."""
    try:
        return _output_of([*_c_compiler(), "--version"])
    except Exception as error:  # then nothing can be compiled either, and `examine` says why
        _logger.info("the kernel cache is keyed without the C compiler's version: %r", error)
        return ""


def _c_compiler() -> list[str]:
    """Read the command from PETSc's configuration.

    petsctools reads it too, but importing that loads PETSc's library. A process that only
    supervises a solver must outlive a PETSc that crashes or takes all its memory.
    """
    import petsc4py

    config = petsc4py.get_config()
    variables = Path(config["PETSC_DIR"], config["PETSC_ARCH"], "lib/petsc/conf/petscvariables")
    commands = re.findall(r"^CC *=(.*)", variables.read_text(), re.MULTILINE)
    return shlex.split(commands[-1])


def _output_of(command: list[str]) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def _keep_subnormal_numbers() -> None:
    """Keep kernels from making the whole process flush subnormal numbers to zero.

    With -ffast-math, GCC before 13 links crtfastmath.o, and loading that sets the flush for NumPy
    and SciPy too. An empty file of that name is linked instead; the kernels stay the same.
    """
    folder = cache_folder() / "startfiles"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "crtfastmath.o").touch()
    except OSError as error:  # in a cache that cannot be written, no kernel is compiled
        _logger.info("the guard for subnormal numbers cannot be written to the cache: %s", error)
    flag = f"-B{folder}"
    os.environ["PYOP2_LDFLAGS"] = _with_flag(os.environ.get("PYOP2_LDFLAGS", ""), flag)

    if options := _options_in_force():
        options["ldflags"] = _with_flag(options["ldflags"], flag)
    if not sys.modules.get("firedrake"):
        return
    keeps_subnormals = float("5e-324") > 0  # it may have loaded a kernel already
    if not keeps_subnormals and platform.libc_ver()[0] == "glibc":
        ctypes.CDLL("libm.so.6").fesetenv(_FE_DFL_ENV)


def _with_flag(flags: str, flag: str) -> str:
    """Return the command-line `flags` with `flag` at their end, unless they have it already."""
    words = shlex.split(flags)
    return flags if flag in words else shlex.join([*words, flag])
