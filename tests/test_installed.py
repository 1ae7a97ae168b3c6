"""The package as users install it, and the examples of the manual."""

import os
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
from tests.commands.test_commands import results
from tests.evidence.plugin.own_claims import claims_in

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


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_links_of_the_manual_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}"
