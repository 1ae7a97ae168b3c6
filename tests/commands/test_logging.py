"""Fall-backs go to `logging`. `-v` shows them, and without it nothing is printed."""

import logging
import subprocess
import sys

import pytest

from mixverify._support import engine_choice, installation
from mixverify._support.firedrake_internals import disk_cache
from mixverify._support.journal import new_journal, note_fallback
from mixverify.commands.main import main
from mixverify.evidence.plugin import scheduling
from tests.commands.test_commands import run

LINE = "fell back from this to that: it broke"
FALLS_BACK = "from mixverify._support.journal import note_fallback; note_fallback('this', 'that', 'it broke')"


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.INFO, "mixverify")
    return caplog


def python(script, *arguments):
    return subprocess.run([sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True)


def test_every_fall_back_is_logged_with_its_own_cause_and_the_journal_keeps_the_first(log):
    with new_journal() as journal:
        note_fallback("this", "that", ValueError("it broke"))
        note_fallback("this", "that", "by 100%s")
    assert log.messages == [LINE, "fell back from this to that: by 100%s"]
    assert journal.fallbacks == {"from this to that": "it broke"}


def test_in_a_script_pythons_settings_decide():
    assert python(FALLS_BACK).stderr == ""
    assert python(f"import logging; logging.basicConfig(level='INFO'); {FALLS_BACK}").stderr.count(LINE) == 1


@pytest.mark.parametrize("name", main.commands)
@pytest.mark.parametrize(("before", "after"), [([], []), (["-v"], []), ([], ["-v"]), (["--verbose"], ["-v"])])
def test_v_works_before_and_after_every_command_and_ends_with_it(name, before, after, monkeypatch, capfd):
    command = main.commands[name]
    monkeypatch.setattr(command, "callback", lambda **options: note_fallback("this", "that", "it broke"))
    monkeypatch.setenv("PYTEST_CURRENT_TEST", "")
    for parameter in command.params:
        monkeypatch.setattr(parameter, "required", False)
    assert run(*before, name, *after).exit_code == 0
    note_fallback("this", "that", "after the command")
    assert capfd.readouterr().err == (f"mixverify: {LINE}\n" if before or after else "")


@pytest.mark.parametrize("options", [[], ["-v"]])
def test_v_reaches_the_solver_process_of_a_study_even_if_that_is_killed(options, tmp_path):
    """What that process writes to its own standard error is then thrown away."""
    problem = tmp_path / "problem.toml"
    problem.write_text('[problem]\nexact = "x"\n[mesh]\ndomain = "unit_square"\n[study]\nlevels = 1\n')
    script = f"""
import os, signal
from mixverify.commands.main import main
from mixverify._support import installation
command = os.getpid()
def in_the_solver_process():
    assert os.getpid() != command
    {FALLS_BACK}
    os.kill(os.getpid(), signal.SIGKILL)
installation.petsc_probe.describe_petsc = lambda solvers: in_the_solver_process()
main()
"""
    finished = python(script, "study", problem, "--out", tmp_path / "out", *options)
    assert "killed" in finished.stdout + finished.stderr
    assert finished.stderr.count(LINE) == len(options)


def test_the_log_of_doctors_trial_solve_is_passed_on(log, monkeypatch):
    logging_part = installation._TRIAL.partition("from mixverify.api")[0]
    monkeypatch.setattr(installation, "_TRIAL", f"{logging_part}{FALLS_BACK}; print(0.0, '')")
    assert installation.trial_solve().fine
    assert log.messages == [f"in the trial solve: {LINE}"]


def test_a_missing_internal_is_logged_once_for_all_the_forms_of_a_case(log, monkeypatch):
    monkeypatch.setattr(engine_choice, "current_engine", lambda: "firedrake")
    with new_journal():
        assert [engine_choice.evaluating_engine() for _ in range(3)] == ["firedrake"] * 3
    assert len(log.messages) == 1 and "from the NumPy engine" in log.text


def test_a_damaged_or_unwritable_cache_entry_is_logged_and_a_new_one_is_not(log, tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "kernel_folder", lambda: tmp_path)
    disk_cache.cached_on_disk("a", int)
    assert log.messages == []
    (entry,) = (tmp_path / "numpy").iterdir()
    entry.write_bytes(entry.read_bytes()[:-1])
    disk_cache.cached_on_disk("a", int)
    assert log.messages == [f"the cache entry {entry} is damaged, so it is computed again"]
    monkeypatch.setattr(disk_cache, "kernel_folder", lambda: entry)
    for name in "abc":
        disk_cache.cached_on_disk(name, int)
    assert log.messages[1:] == [f"entries of the cache {entry / 'numpy'} cannot be written: Not a directory"]


@pytest.mark.parametrize("text", ["{", "[]", '{"case": null}', '{"case": "slow"}'])
def test_damaged_times_cost_only_the_order_of_the_cases(text, log, tmp_path, monkeypatch):
    (tmp_path / "seconds.json").write_text(text)
    monkeypatch.setattr(scheduling, "BASELINE_SECONDS", tmp_path / "seconds.json")
    assert scheduling.baseline_seconds() == {}
    assert "without the baseline's times" in log.text
