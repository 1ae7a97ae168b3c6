"""Runs of the ladder in this process, which spares each problem the start of Python."""

import traceback
from importlib import resources
from pathlib import Path

from mixverify.commands.judge import running
from mixverify.commands.judge.plan import LadderPlan, write_plan
from mixverify.commands.judge.process import SolverExit

ADAPTERS = Path(str(resources.files("mixverify.commands.judge.adapters")))
SKFEM = (ADAPTERS / "with_skfem.py").read_text()


class InProcess:
    def __init__(self, source):
        self.names = {"__name__": "adapter"}
        exec(source, self.names)

    def run(self, folder, *limits):
        try:
            self.names["main"](Path(folder))
        except Exception:
            return SolverExit("the solver ended with exit status 1", traceback.format_exc())
        return SolverExit("", "")


def edited(source, *changes):
    """Pairs of a text that stands once, and what replaces it."""
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert source.count(old) == 1, old
        source = source.replace(old, new)
    return source


def climb(source, out, declared=None, say=print, **choice):
    solver = InProcess(source)
    plan = LadderPlan(declaration=solver.names["DECLARATION"] | (declared or {}), elsewhere=False, **choice)
    write_plan(plan, out)
    return running.climb(plan, solver, out, "mixverify judge", say)


def verdicts(results):
    return {claim.id.partition(".")[2]: claim.verdict for claim in results.claims}
