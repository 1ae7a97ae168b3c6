"""Runs the ladder: poses the problems of each rung, gathers the answers, and has them judged."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from threading import Event
from typing import Any

from mixverify._support import installation
from mixverify._support.exceptions import InputError, SolverError
from mixverify._support.firedrake_internals.compiler import prepare_compiler
from mixverify._support.messages import printable
from mixverify.commands.judge import folders
from mixverify.commands.judge.diagnosis import diagnose
from mixverify.commands.judge.folders import NoAnswer
from mixverify.commands.judge.judging import RungTrial, judge_answers, record_of
from mixverify.commands.judge.ladder import DISCRETE_RUNG, LADDER, Rung
from mixverify.commands.judge.measuring import SolverAnswer
from mixverify.commands.judge.plan import LADDER_FOLDER, NOT_CHOSEN, LadderPlan
from mixverify.commands.judge.problems import CellElementPair, LadderProblem, describe_pairs
from mixverify.commands.judge.process import ExternalSolver, with_last_lines
from mixverify.commands.judge.results import ladder_results
from mixverify.commands.printing import Say
from mixverify.evidence.results import Case, Claim, Results, Run
from mixverify.evidence.verdicts import verdict


def prepare(plan: LadderPlan, out: Path) -> int:
    """Write the folder of every problem of `plan` under `out`, and return how many there are."""
    problems: dict[str, LadderProblem] = {}
    for rung in LADDER:
        if not plan.why_not_tried(rung):
            for pair in plan.pairs:
                problems |= plan.problems(rung, pair)
    for name, problem in problems.items():
        description = folders.describe(problem, plan.run + name)
        folders.write_folder(out / LADDER_FOLDER / name, problem, description)
    return len(problems)


def climb(
    plan: LadderPlan,
    solver: ExternalSolver | None,
    out: Path,
    command: str,
    say: Say,
    jobs: int = 1,
) -> Results:
    """Try each rung of `plan`, with its folders under `out`, and return a claim for each rung.

    Without a `solver`, the answers are in the folders already. `jobs` problems of a rung are solved
    at a time. `say` gets a line for each rung, and the results record the `command` line. Ctrl-C
    ends the run, but keeps the results so far.
    """
    started = datetime.now(UTC).isoformat(timespec="seconds")
    run = Run(started=started, command=command, workers=jobs)
    start = time.monotonic()
    runner = _RungRunner(plan, solver, out / LADDER_FOLDER, jobs, run, notes=plan.scope())
    claims = []
    for rung in LADDER:
        claim = runner.try_rung(rung)
        claims.append(claim)
        if plan.why_not_tried(rung) != NOT_CHOSEN and not run.interrupted:
            say(_progress_line(plan, rung, claim, runner.trials))
    run.seconds = time.monotonic() - start
    run.warnings = [*_diagnoses(plan, runner.trials), *runner.notes]
    return ladder_results(printable(plan.declaration.name), run, claims)


@dataclass
class _RungRunner:
    """Tries one rung after the other, and keeps what the diagnosis and the report need."""

    plan: LadderPlan
    solver: ExternalSolver | None
    root: Path  # holds the folder of each problem
    jobs: int
    run: Run  # is told of an interruption, and of errors that are not the solver's
    notes: list[str]  # on what is tried and what is not
    trials: list[RungTrial] = field(default_factory=list)

    def try_rung(self, rung: Rung) -> Claim:
        """Return the claim of `rung`. After an interruption its cases stay unfinished."""
        record = record_of(rung)
        why_not = self.plan.why_not_tried(rung)
        pairs = [] if why_not else [p for p in self.plan.pairs if self.plan.problems(rung, p)]
        cases = {pair: _new_case(record.id, pair) for pair in pairs}
        try:
            if cases and not self.run.interrupted:
                why_not = self._why_no_comparison(rung)
                if why_not:
                    cases = {}
                else:
                    self._solve_and_judge(rung, cases)
        except KeyboardInterrupt:
            self.run.interrupted = True
        except SolverError as error:
            self.run.errors.append(str(error))
        outcome, reason = verdict(record, list(cases.values()))
        return Claim(
            id=record.id,
            verdict=outcome,
            reason=f"not tried: {why_not}" if why_not else reason,
            selected=not why_not,
            record=record,
            cases=list(cases.values()),
        )

    def _why_no_comparison(self, rung: Rung) -> str:
        """Return and note the reason, if `rung` needs our own solution and cannot have it."""
        reason = _why_no_firedrake() if rung.name == DISCRETE_RUNG else ""
        if reason:
            self.notes.append(f"Not tried, the comparison with our discrete solution: {reason}.")
        return reason

    def _solve_and_judge(self, rung: Rung, cases: dict[CellElementPair, Case]) -> None:
        """Have all problems of `rung` solved in the background, and judge them pair by pair."""
        pool = ThreadPoolExecutor(self.jobs)
        cancelled = Event()
        try:
            pending = {}
            for pair in cases:
                pending[pair] = {
                    name: pool.submit(self._answer, name, problem, cancelled)
                    for name, problem in self.plan.problems(rung, pair).items()
                }
            for pair, case in cases.items():
                self.trials.append(_judge_when_solved(rung, pair, case, pending[pair]))
        finally:  # on Ctrl-C, this ends the solvers that still run
            cancelled.set()
            pool.shutdown(cancel_futures=True)

    def _answer(self, name: str, problem: LadderProblem, cancelled: Event) -> SolverAnswer:
        """Return the answer to `problem`, whose folder is called `name`, or raise NoAnswer."""
        folder = self.root / name
        description = folders.describe(problem, self.plan.run + name)
        if self.solver is None:
            _require_same_problem(folder, description)
            failure, output = "", ""
        else:
            folders.write_folder(folder, problem, description)
            failure, output = _run_solver(self.solver, folder, description, cancelled)
        try:
            if failure:
                raise NoAnswer(failure)
            return SolverAnswer(problem, folders.read_answer(folder, description))
        except NoAnswer as error:
            raise NoAnswer(with_last_lines(str(error), output)) from None


def _new_case(claim_id: str, pair: CellElementPair) -> Case:
    return Case(
        id=f"{claim_id}::{pair}",
        parameters={"cell": pair.cell, "element": str(pair.element)},
        engine="external",
    )


def _require_same_problem(folder: Path, description: dict[str, Any]) -> None:
    with suppress(OSError):  # only the answers need have come back
        if description["id"].encode() not in (folder / "problem.json").read_bytes():
            raise InputError(
                f"{folder} is of another run or another version of mixverify than its ladder.json"
            )


def _run_solver(
    solver: ExternalSolver, folder: Path, description: dict[str, Any], cancelled: Event
) -> tuple[str, str]:
    """Run `solver` on `folder`, and leave its log there. Return any failure, and its output."""

    def why_stop() -> str:
        return "interrupted" if cancelled.is_set() else folders.why_too_large(folder, description)

    ended = solver.run(str(folder.resolve()), why_stop)
    with suppress(OSError):
        (folder / "solver.log").write_text(ended.output, encoding="utf-8")
    return ended.failure, ended.output


def _judge_when_solved(
    rung: Rung, pair: CellElementPair, case: Case, pending: dict[str, Future[SolverAnswer]]
) -> RungTrial:
    """Wait for the `pending` answers, and finish `case` with their checks or with an error."""
    start = time.monotonic()
    answers, failures = [], []
    for name, future in pending.items():
        try:
            answers.append(future.result())
        except NoAnswer as error:
            failures.append(f"{name}: {error}")
    if failures:
        trial = RungTrial(rung, pair, case)
        # The solver's output is quoted only for the first.
        later_causes = [failure.partition("\n")[0] for failure in failures[1:]]
        case.error = "\n".join([failures[0], *later_causes])
    else:
        trial = judge_answers(rung, case, answers, _reference_answer)
    case.seconds = time.monotonic() - start
    case.finished = True
    return trial


def _why_no_firedrake() -> str:
    if all(requirement.fine for requirement in installation.examine()):
        return ""
    return "it needs Firedrake, which is missing or unfit here (`mixverify doctor` tells)"


def _reference_answer(problem: LadderProblem) -> SolverAnswer:
    prepare_compiler()
    try:
        from mixverify.commands.judge.reference_solution import reference_answer

        return reference_answer(problem)
    except Exception as error:  # no fault of the solver's, and no reason to lose the other rungs
        raise SolverError(
            f"our own solution for {problem.pair} failed: {type(error).__name__}: {error}"
        ) from error


def _verdict_of(trial: RungTrial) -> str:
    outcome, _ = verdict(record_of(trial.rung), [trial.case])
    return outcome


def _not_passed(trials: list[RungTrial]) -> Iterator[RungTrial]:
    return (trial for trial in trials if _verdict_of(trial) != "confirmed")


def _name_pairs(pairs: list[CellElementPair], plan: LadderPlan) -> str:
    return "every element" if len(pairs) == len(plan.pairs) > 1 else describe_pairs(pairs)


def _progress_line(plan: LadderPlan, rung: Rung, claim: Claim, trials: list[RungTrial]) -> str:
    """Return the name of `rung`, its verdict, and the elements for which it does not pass."""
    own_trials = [trial for trial in trials if trial.rung is rung]
    pairs = [trial.pair for trial in _not_passed(own_trials)]
    outcome = claim.verdict if claim.selected else claim.reason
    return f"{rung.name:17} {outcome:13}{_name_pairs(pairs, plan)}".rstrip()


def _diagnoses(plan: LadderPlan, trials: list[RungTrial]) -> Iterator[str]:
    """Yield a diagnosis of each element's first rung that does not pass; equal ones together.

    The rungs above that one may only repeat its mistake.
    """
    pairs_by_diagnosis = defaultdict(list)
    for pair in plan.pairs:
        own_trials = [trial for trial in trials if trial.pair == pair]
        if first := next(_not_passed(own_trials), None):
            pairs_by_diagnosis[first.rung.name, _diagnosis(plan, first, own_trials)].append(pair)
    for (rung, diagnosis), pairs in pairs_by_diagnosis.items():
        elements = _name_pairs(pairs, plan)
        yield f"The first rung that does not pass for {elements} is '{rung}'. {diagnosis}"


def _diagnosis(plan: LadderPlan, first: RungTrial, trials: list[RungTrial]) -> str:
    """Explain `first`, which is the lowest of one element's `trials` that does not pass."""
    rung = first.rung
    if first.case.error:
        return "There is no answer to judge, and so no diagnosis."
    if rung.orders and _verdict_of(first) == "inconclusive":
        return f"The orders are in doubt, which need not be a mistake. If it is one: {rung.advice}."
    lower_rungs_tried = not any(
        plan.why_not_tried(lower) == NOT_CHOSEN and plan.problems(lower, first.pair)
        for lower in LADDER[: LADDER.index(rung)]
    )
    distorted = next((trial.answer for trial in trials if trial.rung.name == "distorted"), None)
    return diagnose(rung, first.answer, first.worst_defect, distorted, lower_rungs_tried)
