"""What the reports call the columns that any paper may have. The `labels` of a record come first."""

import re

_GREEK = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "eta",
    "theta",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "rho",
    "sigma",
    "tau",
]
_WORDS = """boundary cell cells condition constant contrast data degree dimension distance divisions domain element
error estimator example field figure level levels mesh meshes method problem quantity rate ratio side
solution space stage step"""

GLOSSARY = {
    **{word: word for word in _WORDS.split()},
    **{letter: f"$\\{letter}$" for letter in _GREEK},
    "epsilon": r"$\varepsilon$",
    "h": "$h$",
    "k": "$k$",
    "N": "$N$",
    "dofs": "unknowns",
    "refinement": "kind of refinement",
    "flux_l2": r"$\|\sigma-\sigma_h\|$",
    "scalar_l2": r"$\|u-u_h\|$",
    "terms": "terms that cancel",
    "scalar_terms": "terms that cancel in $u_h$",
    "flux_terms": r"terms that cancel in $\sigma_h$",
    "divergence_terms": r"terms that cancel in $\mathrm{div}\,\sigma_h$",
    "div_l2": r"$\|\mathrm{div}(\sigma-\sigma_h)\|$",
}


def in_words(name: str) -> str:
    """For a name without a label: flux_jump reads "flux jump". What is no such name stays as it is."""
    return name.replace("_", " ") if re.fullmatch(r"[a-z][a-z0-9]+(_[a-z0-9-]+)+", name) else name
