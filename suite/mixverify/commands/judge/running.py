"""A run of the ladder, from the solver's declaration to the reports."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from threading import Event

from mixverify._support import installation
from mixverify._support.exceptions import InputError, SolverError
from mixverify._support.firedrake_internals.compiler import prepare_compiler
from mixverify.commands.judge import folders
from mixverify.commands.judge.diagnosis import diagnose
from mixverify.commands.judge.folders import NoAnswer
from mixverify.commands.judge.judging import Trial, judge_answers, record_of
from mixverify.commands.judge.ladder import DISCRETE, LADDER, Rung
from mixverify.commands.judge.measuring import Answer
from mixverify.commands.judge.plan import PROBLEMS, Plan
from mixverify.commands.judge.problems import Pair, Problem, listed
from mixverify.commands.judge.process import Solver, with_last_words
from mixverify.commands.judge.results import ladder_results
from mixverify.evidence.results import Case, Claim, Results, Run
from mixverify.evidence.verdicts import verdict
from mixverify.io.meshes.contents import printable

Say = Callable[[str], None]


def prepare(plan: Plan, out: Path) -> int:
    """Writes every folder, and counts them."""
    chosen = [
        plan.problems(rung, pair)
        for rung in LADDER
        if not plan.left_out(rung)
        for pair in plan.pairs
    ]
    for problems in chosen:
        for name, problem in problems.items():
            folders.write_folder(
                out / PROBLEMS / name, problem, folders.description(problem, plan.run + name)
            )
    return sum(map(len, chosen))


def climb(
    plan: Plan, solver: Solver | None, out: Path, command: str, say: Say, jobs: int = 1
) -> Results:
    """Without a solver, the answers are in the folders already. `jobs` problems of a rung are solved at a time."""
    run = Run(
        started=datetime.now(UTC).isoformat(timespec="seconds"), command=command, workers=jobs
    )
    clock, trials, claims, notes = time.monotonic(), list[Trial](), [], plan.scope()
    for rung in LADDER:
        record, why_not = record_of(rung), plan.left_out(rung)
        pairs = [] if why_not else [pair for pair in plan.pairs if plan.problems(rung, pair)]
        cases = [_case(record.id, pair) for pair in pairs]
        try:
            if (
                rung.name == DISCRETE
                and not why_not
                and not run.interrupted
                and (why_not := _why_no_firedrake())
            ):
                notes.append(f"Not tried, the comparison with our discrete solution: {why_not}.")
                cases = []
            posed = [plan.problems(rung, pair) for pair in pairs if cases and not run.interrupted]
            with _solving(posed, out / PROBLEMS, plan.run, solver, jobs) as pending:
                for pair, case, answers in zip(pairs, cases, pending, strict=False):
                    trials.append(_try(rung, pair, case, answers))
        except KeyboardInterrupt:
            run.interrupted = True
        except SolverError as error:
            run.errors.append(str(error))
        outcome, reason = verdict(record, cases)
        reason = f"not tried: {why_not}" if why_not else reason
        claims.append(
            Claim(
                id=record.id,
                verdict=outcome,
                reason=reason,
                selected=not why_not,
                record=record,
                cases=cases,
            )
        )
        if why_not != "not chosen" and not run.interrupted:
            missed = [t.pair for t in trials if t.rung is rung and not _passes(t)]
            say(
                f"{rung.name:17} {reason if why_not else outcome:13}{_names(missed, plan)}".rstrip()
            )
    run.seconds, run.warnings = time.monotonic() - clock, [*_diagnoses(plan, trials), *notes]
    return ladder_results(printable(plan.declaration.name), run, claims)


def _case(claim: str, pair: Pair) -> Case:
    return Case(
        id=f"{claim}::{pair}",
        parameters={"cell": pair.cell, "element": str(pair.element)},
        engine="external",
    )


@contextmanager
def _solving(
    posed: list[dict[str, Problem]], root: Path, run: str, solver: Solver | None, jobs: int
) -> Iterator[list[dict[str, Future[Answer]]]]:
    """Leaving it, as on Ctrl-C, ends the solvers that still run."""
    pool, left = ThreadPoolExecutor(jobs), Event()
    try:
        yield [
            {
                name: pool.submit(_answer, problem, root / name, run, solver, left)
                for name, problem in problems.items()
            }
            for problems in posed
        ]
    finally:
        left.set()
        pool.shutdown(cancel_futures=True)


def _try(rung: Rung, pair: Pair, case: Case, pending: dict[str, Future[Answer]]) -> Trial:
    clock, answers, faults = time.monotonic(), [], []
    for name, answer in pending.items():
        try:
            answers.append(answer.result())
        except NoAnswer as fault:
            faults.append(f"{name}: {fault}")
    trial = Trial(rung, pair, case) if faults else judge_answers(rung, case, answers, _our_answer)
    case.error = "\n".join(faults[:1] + [fault.partition("\n")[0] for fault in faults[1:]])
    case.seconds, case.finished = time.monotonic() - clock, True
    return trial


def _answer(problem: Problem, folder: Path, run: str, solver: Solver | None, left: Event) -> Answer:
    described, output = folders.description(problem, run + folder.name), ""
    try:
        if solver is None:
            with suppress(OSError):  # only the answers need have come back
                if described["id"].encode() not in (folder / "problem.json").read_bytes():
                    raise InputError(
                        f"{folder} is of another run or another version of mixverify than its ladder.json"
                    )
        else:
            folders.write_folder(folder, problem, described)
            ending = solver.run(
                str(folder.resolve()),
                lambda: "interrupted" if left.is_set() else folders.too_large(folder, described),
            )
            with suppress(OSError):
                (folder / "solver.log").write_text(output := ending.output, encoding="utf-8")
            if ending.fault:
                raise NoAnswer(ending.fault)
        return Answer(problem, folders.read_answer(folder, described))
    except NoAnswer as fault:
        raise NoAnswer(with_last_words(str(fault), output)) from None


def _why_no_firedrake() -> str:
    faults = [finding for finding in installation.examine() if not finding.fine]
    return (
        "it needs Firedrake, which is missing or unfit here (`mixverify doctor` tells)"
        if faults
        else ""
    )


def _our_answer(problem: Problem) -> Answer:
    prepare_compiler()
    try:
        from mixverify.commands.judge.ours import our_answer

        return our_answer(problem)
    except Exception as error:  # no fault of the solver's, and no reason to lose the other rungs
        raise SolverError(
            f"our own solution for {problem.pair} failed: {type(error).__name__}: {error}"
        ) from error


def _passes(trial: Trial) -> bool:
    return verdict(record_of(trial.rung), [trial.case])[0] == "confirmed"


def _names(pairs: list[Pair], plan: Plan) -> str:
    return "every element" if len(pairs) == len(plan.pairs) > 1 else listed(pairs)


def _diagnoses(plan: Plan, trials: list[Trial]) -> Iterator[str]:
    """For each element, from its first rung that does not pass. Those above it may only repeat that mistake."""
    found = defaultdict(list)
    for pair in plan.pairs:
        if (first := next((t for t in trials if t.pair == pair and not _passes(t)), None)) is None:
            continue
        below = LADDER[: LADDER.index(first.rung)]
        clear = not any(
            plan.left_out(rung) == "not chosen" and plan.problems(rung, pair) for rung in below
        )
        if first.case.error:
            words = "There is no answer to judge, and so no diagnosis."
        elif (
            first.rung.orders and verdict(record_of(first.rung), [first.case])[0] == "inconclusive"
        ):
            words = f"The orders are in doubt, which need not be a mistake. If it is one: {first.rung.advice}."
        else:
            distorted = next(
                (t.answer for t in trials if (t.pair, t.rung.name) == (pair, "distorted")), None
            )
            words = diagnose(first.rung, first.answer, first.worst, distorted, clear)
        found[first.rung.name, words].append(pair)
    for (rung, words), pairs in found.items():
        yield f"The first rung that does not pass for {_names(pairs, plan)} is '{rung}'. {words}"
