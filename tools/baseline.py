"""Makes a results file the shipped baseline: `make baseline`."""

import sys
from pathlib import Path

from mixverify._support.files import BASELINE, write_together
from mixverify.evidence.results import Plot, read_results

results = read_results(Path(sys.argv[1]))
outside_tier = all(claim.record.tier == "full" for claim in results.claims if not claim.selected)
if not (results.passed and results.tier == "standard" and outside_tier):
    sys.exit("A baseline is a whole run of the standard tier that passed.")
results.label = "mixverify's own output, kept to detect drift. It is no independent reference, and decides no verdict."
for claim in results.claims:
    for case in claim.cases:
        case.figures = [
            figure for figure in case.figures if isinstance(figure, Plot)
        ]  # meshes would double its size
        case.examples = []
write_together(BASELINE.parent, {BASELINE.name: results.to_json()})
(BASELINE.parent / ".lock").unlink(missing_ok=True)
