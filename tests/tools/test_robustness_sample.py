"""A seeded sample of `make robustness`: some cases of the standard tier, under every variation."""

import hashlib

import pytest

from mixverify._support.files import BASELINE
from mixverify.evidence.results.reading import read_results
from tools.robustness.findings import changes, own_faults
from tools.robustness.runs import VARIATIONS, Runner, cases_of

SEED = 0
CASES, RANDOM_CASES = 8, 3  # about two minutes of one core
pytestmark = pytest.mark.xdist_group("robustness")


def drawn(names, count):
    """By a hash of each name, so that a new case does not redraw the others."""
    return sorted(names, key=lambda name: hashlib.sha256(f"{SEED} {name}".encode()).digest())[:count]


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """The cases on Firedrake's own assembly are left out, since compiling their kernels anew takes minutes."""
    baseline, runner = read_results(BASELINE), Runner(tmp_path_factory.mktemp("robustness"))
    random = drawn(cases_of(baseline, lambda case: case.random_meshes), RANDOM_CASES)
    cases = [*drawn(cases_of(baseline, lambda case: case.engine == "numpy"), CASES), *random]
    return runner, cases, random, runner.run("", cases)


def test_the_sample_passes_unvaried(sample):
    _, cases, random, reference = sample
    assert len(random) == RANDOM_CASES and set(cases_of(reference)) == set(cases)
    assert list(own_faults(reference)) == []


@pytest.mark.parametrize("variation", VARIATIONS)
def test_nothing_changes(variation, sample):
    runner, cases, random, reference = sample
    varied = runner.run(variation, random if variation.startswith("seed") else cases)
    assert varied.run.variation == variation
    assert [*own_faults(varied), *changes(reference, varied)] == []
