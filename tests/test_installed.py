"""The package as users install it, and the examples of the manual."""

import os
import platform
import re
import subprocess
import sys
import venv
import zipfile
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

import pytest

from mixverify import api
from mixverify._support.files import cache_folder
from mixverify._support.firedrake_internals.compiler import kernel_folder
from tests.commands.test_commands import results
from tests.evidence.plugin.own_claims import HOLDS, claims_in, write_claims

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.xdist_group("installed")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment that holds the wheel's files, and takes this one's libraries but not its checkout."""
    folder = tmp_path_factory.mktemp("installed")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    venv.create(folder / "env", symlinks=True)
    (site,) = (folder / "env").glob("lib/*/site-packages")
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(site)
    libraries = [path for path in sys.path if path.endswith("-packages")]
    (site / "libraries.pth").write_text("\n".join(libraries))

    def run(*arguments, hidden=()):
        hide = f"import sys; sys.modules.update(dict.fromkeys({hidden!r})); "
        script = hide + "import mixverify.cli.main as m; assert 'env' in m.__file__; m.main()"
        env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [folder / "env/bin/python", "-c", script, *map(str, arguments)]
        return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=900)

    return folder, run


def test_the_wheel_runs_its_own_cases_and_a_sixth_paper_outside_the_checkout(installed):
    folder, run = installed
    finished = run("verify", ROOT / "docs/examples/sixth_paper", "peers", "--tier", "quick", "-n", "1")
    assert finished.returncode == 0, finished.stdout + finished.stderr
    claims = claims_in(folder / "reports")
    for name in ("example.flux-beats-scalar", "example.inf-sup", "example.adaptive-rate", "peers.dealii-step20"):
        assert claims[name]["verdict"] == "confirmed"
    assert "An example of a sixth paper" in (folder / "reports/report.html").read_text()


def test_without_firedrake_five_commands_work_and_the_others_say_how_to_get_it(installed):
    folder, run = installed
    hidden = ("firedrake", "ufl", "petsc4py", "mpi4py")
    quick = folder / "small.json"
    quick.write_bytes(results().to_json())
    table = ROOT / "docs/examples/convergence.csv"
    for arguments in (
        ["list"],
        ["examples", "kellogg", "--out", "copies"],
        ["compare", "baseline", "baseline"],
        ["report", quick, "--out", "small"],
        ["check", table],
    ):
        assert run(*arguments, hidden=hidden).returncode == 0, arguments
    refused = run("verify", hidden=hidden)
    assert (refused.returncode, "make verify" in refused.stderr) == (2, True)


def test_without_firedrake_the_wheel_judges_a_solver_through_its_own_adapter(installed):
    pytest.importorskip("skfem")
    folder, run = installed
    hidden = ("firedrake", "ufl", "FIAT", "petsc4py", "mpi4py")
    (folder / "adapter.py").write_text(run("judge", "--adapter", "scikit-fem", hidden=hidden).stdout)
    options = ["--out", "judged", "--element", "RT1", "--rung", "robin", "--rung", "discrete"]
    judged = run("judge", "--solver", "env/bin/python adapter.py", *options, hidden=hidden)
    assert judged.returncode == 0, judged.stdout + judged.stderr
    assert "Not tried, the comparison with our discrete solution" in judged.stdout


def test_the_manual_names_the_whole_api_and_its_example_runs(capsys):
    page = (ROOT / "docs/api.md").read_text()
    for module in [api, *(import_module(f"{api.__name__}.{found.name}") for found in iter_modules(api.__path__))]:
        section = page.partition(f"## `{module.__name__}`\n")[2].partition("\n## ")[0]
        assert [name for name in module.__all__ if not re.search(rf"[`@=]{name}\b", section)] == []
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert "flux_l2" in capsys.readouterr().out


# Writes down each change that the library itself makes, in this process and in those that are forked from it.
SPY = """
import faulthandler, gc, os, runpy, signal, sys
def note(change):
    frame = sys._getframe(2)
    while frame.f_globals["__name__"].partition(".")[0] in ("os", "collections", "ctypes", "pathlib"):
        frame = frame.f_back
    if frame.f_globals["__name__"].startswith("mixverify"):
        with open(os.environ["CHANGES"], "a") as file:
            print(change, file=file)
def audit(event, arguments):
    if event in ("os.putenv", "os.unsetenv"):
        name, value = os.fsdecode(arguments[0]), arguments[1] if event == "os.putenv" else None
        if os.environb.get(arguments[0]) != value:
            is_late = name.startswith(("OMP_", "OPENBLAS_", "PETSC_")) and "numpy" in sys.modules
            note(f"{name}_TOO_LATE" if is_late else name)
    elif event == "ctypes.dlsym" and arguments[1] in ("mallopt", "prctl", "fesetenv"):
        note(arguments[1])
    elif event == "open" and str(arguments[0]).endswith("oom_score_adj"):
        note("oom_score_adj")
def watch(module, name):
    original = getattr(module, name)
    def watched(*arguments, **options):
        note(f"{module.__name__}.{name}")
        return original(*arguments, **options)
    setattr(module, name, watched)
for module, name in [(gc, "set_threshold"), (gc, "freeze"), (os, "nice"), (signal, "signal"), (faulthandler, "enable")]:
    watch(module, name)
sys.addaudithook(audit)
how, *sys.argv = sys.argv[1:]
__import__(sys.argv[0]) if how == "import" else runpy.run_module(sys.argv[0], run_name="__main__")
"""
PYTEST = "run pytest -p mixverify.plugin --records=."


def listed_changes(entry_points):
    page = (ROOT / "docs/installation.md").read_text()
    section = page.partition("## What mixverify changes in a process\n")[2].partition("\n#")[0]
    changes = set()
    for first, last in re.findall(r"^\| (`.*?) \|.*\| (.*) \|$", section, re.MULTILINE):
        if set(re.findall("`(.*?)`", last)) & set(entry_points):
            changes.update(re.findall("`(.*?)`", first))
    return changes


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="some of the changes are made only there")
@pytest.mark.parametrize(
    ("command", "entry_points"),
    [
        ("import mixverify", []),
        ("import mixverify.api", ["api"]),
        (PYTEST, ["plugin"]),
        (f"{PYTEST} --variation=plain-kernels", ["plugin", "--variation=plain-kernels"]),
        ("run mixverify list", ["commands"]),
        ("run mixverify doctor", ["commands", "doctor"]),
        ("run mixverify study ../problem.toml --out out", ["commands", "study"]),
        ("run mixverify verify . -n 1", ["commands", "plugin", "verify"]),
    ],
)
def test_the_manual_lists_what_each_entry_point_changes(command, entry_points, tmp_path):
    own = write_claims(tmp_path / "own", {"holds": HOLDS})
    (tmp_path / "problem.toml").write_text(
        '[problem]\nexact = "x"\n[mesh]\ndomain = "unit_square"\n[study]\nlevels = 1'
    )
    (changes := tmp_path / "changes").touch()
    ours = listed_changes(["plugin", "study", "--variation=plain-kernels"])
    env = {name: value for name, value in os.environ.items() if name not in ours}
    # The usual folders, so that nothing is compiled, but spelt otherwise than the library will.
    env |= {"MIXVERIFY_CACHE": f"{cache_folder()}/", "FIREDRAKE_CACHE_DIR": str(kernel_folder().parent)}
    env |= {"PYTEST_ADDOPTS": "-q", "CHANGES": str(changes)}
    finished = subprocess.run([sys.executable, "-c", SPY, *command.split()], cwd=own, env=env, capture_output=True)
    assert b"Traceback" not in finished.stderr and finished.returncode in (0, 1), finished.stderr
    # The workers of `verify` are not forked, and so not watched. Plain pytest does their part in its own process.
    only_in_workers = {"faulthandler.enable"} if "verify" in entry_points else set()
    assert set(changes.read_text().split()) == listed_changes(entry_points) - only_in_workers


def test_importing_the_package_loads_nothing_else():
    script = "import sys; before = set(sys.modules); import mixverify; print(*set(sys.modules) - before)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["mixverify"]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_links_of_the_manual_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}"
