"""Brings what earlier releases wrote into the present shape, before it is validated.

The functions take parsed JSON, which may be damaged. What they do not recognise they pass on
unchanged, for the validation to refuse.
"""

from typing import Any

# The keys of the paper that stood in for a subject, and what the subject calls them. The paper's
# other keys were always left at their defaults.
_SUBJECT_KEYS = {
    "title": "title",
    "notation": "description",
    "summary": "caption",
    "labels": "labels",
}


def with_kind(results: dict[str, Any]) -> dict[str, Any]:
    """Return the content of a file, `results`, with a `kind` if it is a study's or the judge's.

    A file without `kind` that one of them wrote has a `run.command`, and a single paper whose id
    is "study" or "judge". That paper becomes the subject. The tier, which was always "standard"
    and meant nothing, is dropped, so that `compare` finds it equal to that of a new run.
    """
    if "kind" in results:
        return results
    match results.get("run"), results.get("papers"):
        case {"command": command}, [{"id": "study" | "judge"} as paper] if command:
            subject = {new: paper[old] for old, new in _SUBJECT_KEYS.items() if old in paper}
            return results | {"kind": paper["id"], "subject": subject, "tier": None, "papers": []}
    return results


def with_side(check: Any) -> Any:
    """Return the fields of a `check` with a `side`, which earlier releases gave in words alone."""
    if not isinstance(check, dict) or "side" in check:
        return check
    words = str(check.get("expected_text"))
    if "≥" in words or words.startswith(("no decay", "a positive")):
        return check | {"side": "at_least"}
    if words.startswith(("≤", "order ≤", "no growth")):
        return check | {"side": "at_most"}
    return check | {"side": "both"}
