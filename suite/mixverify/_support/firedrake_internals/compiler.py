"""Where Firedrake keeps its compiled kernels, and how it links them. Importing this does not import Firedrake."""

import ctypes
import hashlib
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

from mixverify._support.files import cache_folder

# Whatever writes kernels. The last two give loopy its expressions, and FIAT the nodes of its elements.
GENERATORS = (
    "firedrake",
    "tsfc",
    "ufl",
    "FIAT",
    "finat",
    "gem",
    "pyop2",
    "loopy",
    "pymbolic",
    "recursivenodes",
)
_OLDEST_PROCESSORS = {
    "x86_64": "x86-64",
    "aarch64": "armv8-a",
    "arm64": "armv8-a",
}  # as -march names them
# What /proc/cpuinfo calls the model of a processor and its instructions, on x86, on Arm and on POWER.
_PROCESSOR_FIELDS = (
    "vendor_id",
    "cpu family",
    "model",
    "flags",
    "CPU implementer",
    "CPU part",
    "Features",
    "cpu",
)
_KEYED = re.compile(r"[/\\]sources-[0-9a-f]{16}\b.*")


def prepare_compiler() -> None:
    """To be called before Firedrake is imported. Calling it again, here or in a child process, does no harm."""
    os.environ["MIXVERIFY_CACHE"] = str(
        cache_folder()
    )  # Firedrake sets XDG_CACHE_HOME, which a child would follow
    if "firedrake" not in sys.modules:
        _key_the_cache()
    _keep_subnormal_numbers()


def use_plain_kernels() -> None:
    """Undoes Firedrake's -ffast-math and -march=native, since the later flag wins. The flags are in PyOP2's own key."""
    oldest = _OLDEST_PROCESSORS.get(platform.machine())
    for flag in ["-fno-fast-math", f"-march={oldest}"] if oldest else ["-fno-fast-math"]:
        os.environ["PYOP2_CFLAGS"] = _with_flag(os.environ.get("PYOP2_CFLAGS", ""), flag)
    if firedrake := sys.modules.get("firedrake"):  # it has read its flags
        firedrake.parameters["pyop2_options"]["cflags"] = os.environ["PYOP2_CFLAGS"]


def kernel_folder() -> Path:
    return _keyed(os.environ.get("FIREDRAKE_CACHE_DIR") or str(cache_folder() / "kernels"))


def _key_the_cache() -> None:
    """Firedrake finds a kernel by its form alone, and so would serve one that an earlier compiler has made."""
    root = kernel_folder()
    os.environ["FIREDRAKE_CACHE_DIR"] = str(root)
    for variable, part in {
        "PYOP2_CACHE_DIR": "pyop2",
        "FIREDRAKE_TSFC_KERNEL_CACHE_DIR": "tsfc",
    }.items():
        own = os.environ.get(variable, "")
        os.environ[variable] = str((_keyed(own) if own and not _KEYED.search(own) else root) / part)
    os.environ["LOOPY_NO_CACHE"] = "1"  # its cache lies elsewhere, and PyOP2 keeps what it makes


def _keyed(folder: str) -> Path:
    return Path(_KEYED.sub("", folder)) / f"sources-{compiler_fingerprint()}"


@cache
def compiler_fingerprint() -> str:
    """It changes with any edit to the packages that generate kernels, with the C compiler and with the processor."""
    digest = hashlib.sha256((_c_compiler() + processor()).encode())
    for package in GENERATORS:
        spec = util.find_spec(package)
        for folder in (spec and spec.submodule_search_locations) or ():
            for parts in sorted(_sources(folder)):
                digest.update(
                    "/".join([package, *parts]).encode() + b"\0" + Path(folder, *parts).read_bytes()
                )
    return digest.hexdigest()[:16]


def _sources(folder: str) -> Iterator[tuple[str, ...]]:
    for entry in os.scandir(folder):
        if entry.name.endswith((".py", ".c", ".h")):
            yield (entry.name,)
        elif entry.name != "__pycache__" and entry.is_dir(follow_symlinks=False):
            yield from ((entry.name, *parts) for parts in _sources(entry.path))


def processor() -> str:
    """Its model and its instructions. Firedrake compiles for all that it has, which another processor may lack."""
    try:
        first = (
            Path("/proc/cpuinfo").read_text(encoding="utf-8", errors="replace").partition("\n\n")[0]
        )
    except OSError:
        return f"{platform.machine()} {_sysctl('machdep.cpu.brand_string')}"
    fields = {
        name.strip(): value.strip()
        for name, _, value in (line.partition(":") for line in first.splitlines())
    }
    return " ".join(
        [platform.machine(), *(fields[name] for name in _PROCESSOR_FIELDS if name in fields)]
    )


def _sysctl(name: str) -> str:
    try:
        return subprocess.run(
            ["sysctl", "-n", name], capture_output=True, text=True, check=False
        ).stdout
    except OSError:
        return platform.processor()


def _c_compiler() -> str:
    """The version of the one that PETSc was built with, which is the one that PyOP2 calls."""
    try:
        import petsctools

        command = [*shlex.split(petsctools.get_petscvariables()["CC"]), "--version"]
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout
    except Exception:  # then nothing can be compiled either, and the examination of PETSc says why
        return ""


def _keep_subnormal_numbers() -> None:
    """With -ffast-math, GCC before 13 links crtfastmath.o, and loading that flushes subnormal numbers to zero in the
    whole process, NumPy and SciPy included. An empty file of that name is linked instead; the kernels stay the same.
    """
    folder = cache_folder() / "startfiles"
    with suppress(OSError):  # in a cache that cannot be written, no kernel is compiled
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "crtfastmath.o").touch()
    os.environ["PYOP2_LDFLAGS"] = _with_flag(os.environ.get("PYOP2_LDFLAGS", ""), f"-B{folder}")
    if firedrake := sys.modules.get(
        "firedrake"
    ):  # it has read its flags, and may have loaded a kernel
        options = firedrake.parameters["pyop2_options"]
        options["ldflags"] = _with_flag(options["ldflags"], f"-B{folder}")
        if not float("5e-324") > 0 and platform.libc_ver()[0] == "glibc":
            ctypes.CDLL("libm.so.6").fesetenv(ctypes.c_void_p(-1))  # FE_DFL_ENV


def _with_flag(flags: str, flag: str) -> str:
    return flags if flag in shlex.split(flags) else shlex.join([*shlex.split(flags), flag])
