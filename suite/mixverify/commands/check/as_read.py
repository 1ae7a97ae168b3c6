"""The table as it was read, with the order of each step, so that a misread is plain at once."""

from rich.cells import cell_len

from mixverify.commands.check.judging import Finding

MOST_ROWS = 24  # of a longer series, the first rows and the last are shown
FIRST_ROWS = 4


def as_read(findings: list[Finding], width: int) -> list[str]:
    """The lines for the columns of one series. Columns that do not fit into `width` go below the others."""
    series, sizes = findings[0].series, findings[0].series.sizes
    left = [
        [
            sizes.name or "row",
            *(f"{size:.10g}" if size >= 1e3 else f"{size:.6g}" for size in sizes.given),
        ]
    ]
    if sizes.h != sizes.given:
        left.append(["h" if sizes.name != "h" else "taken as", *(f"{h:.4g}" for h in sizes.h)])
    blocks = [list(left)]
    for finding in findings:
        pair = _value_and_order(finding, len(sizes.h))
        if (
            len(blocks[-1]) > len(left)
            and sum(_width(column) + 2 for column in blocks[-1] + pair) > width
        ):
            blocks.append(list(left))
        blocks[-1] += pair
    lines = [f"{series.label}:"] if series.label else []
    for block in blocks:
        padded = [
            [" " * (_width(column) - cell_len(cell)) + cell for cell in column] for column in block
        ]
        rows = ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
        if (hidden := len(sizes.h) - MOST_ROWS) > 1:
            rows[FIRST_ROWS + 1 : FIRST_ROWS + 1 + hidden] = [f"({hidden} more rows)"]
        lines += [*rows, ""]
    return lines


def _value_and_order(finding: Finding, length: int) -> list[list[str]]:
    values, orders = ["-"] * length, [""] * length
    for level, (row, value) in enumerate(
        zip(finding.column.rows, finding.column.values, strict=True)
    ):
        values[row] = f"{value:.9g}" if finding.quantity else f"{value:.4e}"
        orders[row] = f"{finding.steps[level]:z.2f}" if level in finding.steps else ""
    return [[finding.column.own_name, *values], ["order", *orders]]


def _width(column: list[str]) -> int:
    return max(map(cell_len, column))
