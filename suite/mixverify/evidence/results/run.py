"""The top of results.json: what kind of run it was, where it ran, and what it is about."""

from __future__ import annotations

from collections import defaultdict
from typing import Literal

from pydantic import Field, model_validator

from mixverify._support import installation
from mixverify.evidence.records import FiniteModel, Paper, Tier
from mixverify.evidence.results.claims import HARMLESS, PASSES, Claim, Value
from mixverify.evidence.results.headline import headline

FORMAT = 1  # the newest that this release reads, and the one that it writes

# The command that made a run; "tests" is pytest with `--mixverify-report`.
RunKind = Literal["verify", "study", "judge", "tests"]


class Environment(FiniteModel):
    """The installation and the machine of the host that started a run."""

    commit: str | None = None  # of mixverify, if it is known
    versions: dict[str, str] = Field(default_factory=dict)  # by package
    machine: dict[str, Value] = Field(default_factory=dict)

    @classmethod
    def here(cls) -> Environment:
        """Describe the running installation."""
        return cls(
            commit=installation.commit(),
            versions=installation.versions(),
            machine=installation.machine(),
        )


class Run(FiniteModel):
    """How a run was started and how it went, apart from its claims."""

    started: str = ""  # in ISO 8601
    seconds: float = 0.0  # by the wall clock
    workers: int = 1  # pytest's workers, a study's MPI ranks, or the judge's problems at a time
    engine: str = "numpy"  # the one that was asked for; each case names the one that it ran on
    variation: str = ""  # the change that `make robustness` ran it under
    kernels_compiled: int | None = None  # on this host, while claims ran; the rest were cached
    warnings: list[str] = Field(default_factory=list)
    interrupted: bool = False
    # What went wrong outside any claim, such as a case file that does not import.
    errors: list[str] = Field(default_factory=list)
    # Users' own folders, as given on the command line.
    folders: list[str] = Field(default_factory=list)
    command: str = ""  # of any kind but "verify": the command line that repeats the run


class Subject(FiniteModel):
    """What a study or a run of the judge is about. Formulas in its texts stand between dollars."""

    title: str  # of its chapter in the reports
    description: str = ""  # the problem that was solved; empty lines separate paragraphs
    caption: str = ""  # of the table that the cases' `summary` rows make
    labels: dict[str, str] = Field(default_factory=dict)  # what the reports call each column


class Results(FiniteModel):
    """The content of a results.json, from which alone the reports are made.

    A run of `verify` has a `tier` and `papers`. A study and a run of the judge have a `subject`
    instead. A run of tests has `papers`, one for each file, and no `tier`.
    """

    format: int = FORMAT
    kind: RunKind = "verify"
    own: bool = False  # whether all its claims are a user's, so that it speaks of those alone
    title: str = "Verification report"
    label: str = ""  # a remark that stands under the title
    tier: Tier | None
    run: Run = Run()
    environment: Environment
    papers: list[Paper]
    subject: Subject | None = None
    claims: list[Claim]  # all that are known, whether or not they were selected

    @model_validator(mode="after")
    def _each_claim_stands_once(self) -> Results:
        if len({claim.id for claim in self.claims}) != len(self.claims):
            raise ValueError("a claim stands twice")
        return self

    @model_validator(mode="after")
    def _has_what_its_kind_needs(self) -> Results:
        if self.kind in ("study", "judge"):
            if self.subject is None or self.tier is not None or self.papers:
                raise ValueError(f"a run of {self.kind} has a `subject`, and no `tier` or `papers`")
            return self
        if self.kind == "verify" and (self.tier is None or self.subject is not None):
            raise ValueError("a run of verify has a `tier`, and no `subject`")
        if self.kind == "tests" and (self.tier is not None or self.subject is not None):
            raise ValueError("a run of tests has no `tier` and no `subject`")
        missing = {claim.record.paper for claim in self.claims} - {p.id for p in self.papers}
        if missing:
            raise ValueError(f"the paper {missing.pop()!r} is missing")
        return self

    @property
    def selected(self) -> list[Claim]:
        """The claims that the run was asked to check."""
        return [claim for claim in self.claims if claim.selected]

    @property
    def passed(self) -> bool:
        """Whether the run is complete, some claims pass, and any others are only unsupported."""
        verdicts = {claim.verdict for claim in self.selected}
        complete = not self.run.interrupted and not self.run.errors
        return complete and bool(verdicts & set(PASSES)) and verdicts <= set(HARMLESS)

    def fallbacks(self) -> dict[str, list[Claim]]:
        """Return the claims in which each fall-back happened, under its name and first cause."""
        causes: dict[str, str] = {}
        claims: dict[str, list[Claim]] = defaultdict(list)
        for claim in self.claims:
            for fallback, cases in claim.fallbacks().items():
                causes.setdefault(fallback, cases[0].fallbacks[fallback])
                claims[fallback].append(claim)
        return {f"{fallback} ({cause})": claims[fallback] for fallback, cause in causes.items()}

    def headline(self) -> str:
        """Return the overall result in one sentence, such as "Passed: 3 of 3 claims pass"."""
        return headline(
            self.claims,
            self.tier,
            passed=self.passed,
            interrupted=self.run.interrupted,
            has_errors=bool(self.run.errors),
        )

    def to_json(self) -> bytes:
        """Return the content of the file."""
        return self.model_dump_json().encode() + b"\n"
