"""The layouts of other codes and of scripts give the orders that they hold."""

import json
import random

import pandas as pd
import pytest

from tests.commands.check.running import columns, rates, run

H = [0.4, 0.2, 0.1, 0.05]
FRAME = pd.DataFrame({"h": H, "L2": [0.7 * h**2 for h in H], "H1": [3 * h for h in H]})
LONG = pd.concat([FRAME.assign(degree=k, L2=FRAME.L2 * FRAME.h ** (k - 1))[["degree", "h", "L2"]] for k in (1, 2)])
BOTH, DEGREES = {"L2": 2, "H1": 1}, {"L2 [degree=1]": 2, "L2 [degree=2]": 3}


def lines(form, order=2, sizes=H):
    """Each line may use the size h, its divisions n, its level i, and errors e and g of `order` and one less."""
    rows = [
        {"h": h, "n": round(4 / h), "i": i, "e": 0.7 * h**order, "g": 3 * h ** (order - 1)} for i, h in enumerate(sizes)
    ]
    return "".join(form.format(**row, N=row["n"] ** 2) + "\n" for row in rows)


PAIRS = "{h} {e:.4e}"
# name: text, options, orders
LAYOUTS = {
    "deal.II, one space": (
        "cycle cells dofs L2 velocity H1 velocity\n0 4 9 1.6e-01 - 4.0e-01 -\n1 16 25 4.0e-02 2.00 2.0e-01 1.00\n"
        "2 64 81 1.0e-02 2.00 1.0e-01 1.00",
        "--dim 2",
        {"L2 velocity": 2, "H1 velocity": 1},
    ),
    "deal.II, free names": (
        "cells     my flux        my scalar\n    4 1.600e-01    - 4.000e-01    -\n   16 4.000e-02 2.00 2.000e-01 1.00\n"
        "   64 1.000e-02 2.00 1.000e-01 1.00",
        "--dim 2",
        {"my flux": 2, "my scalar": 1},
    ),
    "deal.II, log": (
        lines("Cycle {i}:\n   Number of active cells:  {N}\n   Errors: ||e_p||_L2 = {e:.5g},   ||e_u||_L2 = {g:.5g}"),
        "--dim 2",
        {"||e_p||_L2": 2, "||e_u||_L2": 1},
    ),
    "deal.II, log and table": (
        lines("Cycle {i}:\n  Number of active cells: {N}") + "cycle cells L2 H1\n" + lines("{i} {N} {e:.3e} {g:.3e}"),
        "--dim 2",
        BOTH,
    ),
    "MOOSE": ("time,error,h\n0,0,0\n" + lines("1,{e},{h}"), "", {"error": 2}),
    "MFEM": (
        "DOFs            h               L^2 error       L^2 rate        H^1 error       H^1 rate\n" + "-" * 90 + "\n"
        + lines("{N:<16}{h:<16}{e:<16.4g}2               {g:<16.4g}1"),
        "",
        {"L^2 error": 2, "H^1 error": 1},
    ),
    "MFEM, log": (
        lines("Number of unknowns: {N}\n   Iteration :   0  (B r, r) = 0.1\n   Iteration :   1  (B r, r) = 1e-9\n"
              "|| u_h - u ||_{{L^2}} = {e:.6g}"),
        "--dim 2",
        {"|| u_h - u ||_{L^2}": 2},
    ),
    "DOLFINx, degrees": (
        "".join(f"Polynomial degree {k}\n" + lines("h: {h:.2e} Error: {e:.2e}", k + 1) for k in (1, 2)),
        "",
        {"Error [Polynomial degree=1]": 2, "Error [Polynomial degree=2]": 3},
    ),
    "log with rates": (
        lines("N={n}, L2={e:.3e} (rate=2.0), H1={g:.3e} (rate=1.0), time=0.3s"), "--dim 1", BOTH
    ),
    "log with a prefix": (lines("[INFO] 12:00:0{i} Level {i}: L2 = {e:.3e} | H1 = {g:.3e}"), "", BOTH),
    "log with methods": (
        lines("method=CG h={h} e={e:.3e}") + lines("method=DG h={h} e={e:.3e}", 3),
        "",
        {"e [method=CG]": 2, "e [method=DG]": 3},
    ),
    "log with the size last": (lines("L2: {e:.3e}\nH1: {g:.3e}\nh: {h}\n"), "", BOTH),
    "log with decimal commas": (lines("h = {h}; L2 = {e:.5f}; H1 = {g:.4f}").replace(".", ","), "", BOTH),
    "log without signs": (lines("h {h} L2 {e:.3e} H1 {g:.3e}"), "", BOTH),
    "log with meshes": (lines("mesh {n}x{n}: L2 = {e:.3e}"), "", {"L2": 2}),
    "log with titles": (
        "--- RT ---\n" + lines("h={h} e={e:.3e}") + "--- BDM ---\n" + lines("h={h} e={e:.3e}", 3, [0.03, 0.02, 0.01]),
        "",
        {"e [RT]": 2, "e [BDM]": 3},
    ),
    "log with a setting": (
        "Solver: a\n" + lines("h={h} e={e:.3e}") + "Solver: b\n" + lines("h={h} e={e:.3e}", 3),
        "",
        {"e [Solver=a]": 2, "e [Solver=b]": 3},
    ),
    "JSON in a fence": (f"```json\n{FRAME.to_json(indent=1)}\n```", "", BOTH),
    "lists": (f"h = {H}\nL2 = {FRAME.L2.tolist()}\nrates: [2, 2, 2]", "", {"L2": 2}),
    "iFEM": (
        "Table: Error\n #Dof       h        ||u-u_h||    ||Du-Du_h||\n\n" + lines("{N:5}   {h:.2e}   {e:.5e}   {g:.5e}")
        + "\nTable: CPU time\n #Dof   Assemble     Solve      Error      Mesh\n\n"
        + lines("{N:5}   {n:.2e}   {N:.2e}   {n:.2e}   {n:.2e}"),
        "",
        {"||u-u_h||": 2, "||Du-Du_h||": 1},
    ),
    "names run together": (
        "       h  velocity_L2pressure_L2\n" + lines("{h:8}{e:13.3e}{g:11.3e}"),
        "",
        {"velocity_L2": 2, "pressure_L2": 1},
    ),
    "NASA": (
        'variables="N","h^2=1/N","h=sqrt(1/N)",\n"C<sub>D</sub>"\nzone t="CFL3D"\n'
        + "".join(f"{n * n}., {n**-2:.6e}, {1 / n:.6e}, {0.00286 + 0.5 / n**2:.9e}\n" for n in (400, 200, 100, 50)),
        "",
        {"CD": 2},
    ),
    "titles": (
        "P1 elements\nh err\n" + lines(PAIRS) + "\nP2 elements\nh err\n" + lines(PAIRS, 3),
        "",
        {"err [P1 elements]": 2, "err [P2 elements]": 3},
    ),
    "comments as titles": (
        "# h err\n# degree 1\n" + lines(PAIRS) + "\n\n# degree 2\n" + lines(PAIRS, 3, [h / 16 for h in H]),
        "",
        {"err [degree 1]": 2, "err [degree 2]": 3},
    ),
    "a repeated header": (
        "h err\n" + lines(PAIRS, 1) + "h err\n" + lines(PAIRS, 2, [h / 16 for h in H]),
        "",
        {"err [table 1]": 1, "err [table 2]": 2},
    ),
    "a page break": ("h err\n" + lines(PAIRS) + "h err\n" + lines(PAIRS, 2, [0.025, 0.0125]), "--by ''", {"err": 2}),
    "tables of two errors": ("h L2\n" + lines(PAIRS) + "\nh H1\n" + lines(PAIRS, 1), "", BOTH),
    "runs without a name": (
        "h err\n" + lines(PAIRS, 1) + lines(PAIRS, 2, [0.3, 0.15, 0.075]), "", {"err [run 1]": 1, "err [run 2]": 2}
    ),
    "interleaved": (LONG.sort_values("h").to_csv(index=False), "", DEGREES),
    "a parameter of any name": (
        LONG.rename(columns={"degree": "Pe"}).to_csv(index=False), "", {"L2 [Pe=1]": 2, "L2 [Pe=2]": 3}
    ),
    "two keys": (
        pd.concat([LONG.assign(method=name) for name in "AB"]).to_csv(index=False),
        "",
        {f"L2 [degree={k}, method={name}]": k + 1 for name in "AB" for k in (1, 2)},
    ),
    "names on the first row": (
        "scheme,h,L2\n" + "CG" + lines(",{h},{e}") + "DG" + lines(",{h},{e}", 3),
        "",
        {"L2 [scheme=CG]": 2, "L2 [scheme=DG]": 3},
    ),
    "pandas, h as the index": (FRAME.set_index("h").to_string(), "", BOTH),
    "pandas, two indices": (LONG.set_index(["degree", "h"]).to_string(), "", DEGREES),
    "pandas, records": (FRAME.to_json(orient="records"), "", BOTH),
    "pandas, lines": (LONG.to_json(orient="records", lines=True), "", DEGREES),
    "pandas, columns": (FRAME.to_json(), "", BOTH),
    "pandas, split": (FRAME.to_json(orient="split"), "", BOTH),
    "JSON, errors below": (json.dumps({"h": H, "k": 1, "u": FRAME[["L2"]].to_dict("list")}), "", {"u L2": 2}),
    "JSON, by name": (
        json.dumps({f"P{k}": rows[["h", "L2"]].to_dict("list") for k, rows in LONG.groupby("degree")}),
        "",
        {"L2 [P1]": 2, "L2 [P2]": 3},
    ),
    "JSON, a list of runs": (
        json.dumps({"runs": [{"degree": k, **run[["h", "L2"]].to_dict("list")} for k, run in LONG.groupby("degree")]}),
        "",
        {"L2 [runs degree=1]": 2, "L2 [runs degree=2]": 3},
    ),
    "JSON, rows": (json.dumps(FRAME.to_numpy().tolist()), "", {"column 2": 2, "column 3": 1}),
    "sizes along the header": (
        "  h=1/4 h=1/8 h=1/16\nmixed RT0 1.6e-1 8.0e-2 4.0e-2\nrate - 1 1\nBDM1 1.6e-1 4.0e-2 1.0e-2",
        "",
        {"mixed RT0": 1, "BDM1": 2},
    ),
    "sizes along a TeX header": (
        r"$k$ & $h=1/4$ & $h=1/8$ & $h=1/16$ \\ 0 & 0.16 & 0.08 & 0.04 \\ 1 & 0.16 & 0.04 & 0.01 \\",
        "",
        {"$k$=0": 1, "$k$=1": 2},
    ),
    "no header, counts": (lines("{N},{e}"), "--dim 2", {"column 2": 2}),
    "no header, a title": ("my results\n" + lines("{h} {e} {g}"), "", {"column 2": 2, "column 3": 1}),
    "no size": ("L2,H1\n" + lines("{e},{g}"), "--ratio 2", BOTH),
    "one column": ("L2\n" + lines("{e}"), "--ratio 2", {"L2": 2}),
    "levels from zero": ("Level,L2,H1\n" + lines("{i},{e},{g}"), "", BOTH),
    "levels that quarter": ("ref,L2\n" + lines("{i},{e}"), "--ratio 4", {"L2": 1}),
    "a fixed h": ("h,dt,L2\n" + lines("0.01,{h},{e}"), "", {"L2": 2}),
    "rounded halvings": ("h,L2\n" + lines("{h:.3f},{e:.4e}", sizes=[2.0**-k for k in range(2, 8)]), "", {"L2": 2}),
    "titles alone": (
        "P1 elements\nh err\n" + lines(PAIRS) + "P2 elements\n" + lines(PAIRS, 3),
        "",
        {"err [P1 elements]": 2, "err [P2 elements]": 3},
    ),
    "meshes by name": ("mesh,L2,H1\n" + lines("{n}x{n},{e},{g}"), "", BOTH),
    "MOOSE, files joined": (lines("time,error,h\n0,0,0\n1,{e},{h}"), "", {"error": 2}),
    "MFEM, iterations": ("Ref | h | L2 | PCG it | dim(W)\n" + lines("{i} | {h} | {e} | {n} | {N}"), "", {"L2": 2}),
    "Python's records": (lines("{{'h': {h}, 'L2': np.float64({e}), 'H1': {g}}}"), "", BOTH),
    "pandas, by index": (FRAME.to_json(orient="index"), "", BOTH),
    "fractions along the header": ("element,1/4,1/8,1/16\nQ1,0.16,0.04,0.01", "", {"Q1": 2}),
    "spaced sizes along the header": ("  h = 1/4  h = 1/8  h = 1/16\nQ1 0.16 0.04 0.01\nrate 2 2", "", {"Q1": 2}),
    "levels along the header": ("level,1,2,3\nL2,0.16,0.04,0.01", "", {"L2": 2}),
    "turned, with long names": ("h 0.2 0.1 0.05\nL2 error 0.16 0.04 0.01\nrate 2 2", "", {"L2 error": 2}),
    "turned, twice": ("h,0.2,0.1,0.05\nL2,0.16,0.04,0.01\nh,0.2,0.1,0.05\nH1,0.4,0.2,0.1", "", BOTH),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    text, options, expected = LAYOUTS[layout]
    assert rates(text, options) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("text", "options", "advice", "followed"),
    [
        ("L2,H1\n" + lines("{e},{g}"), "", "--ratio 2", "--ratio 2"),
        ("M,L2\n" + lines("{n},{e}"), "", "--size", "--size M --dim 1"),
        ("M,L2\n" + lines("{N},{e}"), "--size M", "--dim D", "--size M --dim 2"),
        ("M,L2\n" + lines("1{i},{e}"), "--size M", "--ratio 2", "--size M --ratio 2"),
        ("M,L2\n" + lines("{i},{e}"), "--size M --dim 2", "--ratio 2", "--size M --ratio 2"),
        ("h,L2\n" + lines("{n},{e}"), "", "--size h --dim 1", "--size h --dim 1"),
        ("level,L2\n" + "".join(f"{i},{4.0**i / 1e4}\n" for i in range(1, 5)), "", "--ratio 1/2", "--ratio 1/2"),
        ("N,L2\n" + lines("{n},{e}"), "--dim 2", "--dim 1 for divisions", "--dim 1"),
        ("level,L2,rate\n0,0.64,-\n1,0.04,2\n2,0.0025,2\n", "", "--ratio 4", "--ratio 4"),
        ("h,its,L2\n" + "".join(f"{h},{k},{k * h**2}\n" for h in H for k in (1, 2)), "", "--by", "--by its"),
        ("h,L2\n" + lines("{h},{e}", 3), "", "--expect 'L2>=2'", "--expect 'L2>=2'"),
    ],
)
def test_advice_leads_to_the_answer(text, options, advice, followed):
    first = run(text, f"{options} --expect L2=2")
    assert first.exit_code and advice in first.output
    assert run(text, followed if "--expect" in followed else f"{followed} --expect L2=2").exit_code == 0


@pytest.mark.parametrize(
    ("text", "options"),
    [("N,L2\n" + lines("{n},{g}"), "--dim 2"), ("level,L2,rate\n" + lines("{i},{e},1.00"), "")],
    ids=["divisions as a count", "levels that quarter"],
)
def test_a_doubtful_size_does_not_confirm_twice_the_order(text, options):
    assert run(text, f"{options} --expect L2=2").exit_code == 2


def test_values_that_fall_a_little_leave_a_whole_spacing_a_length():
    text = "Grid,Normalized Grid Spacing,recovery\n1,1,0.899\n2,2,0.896\n3,4,0.884\n"
    assert rates(text, "--size 'Normalized Grid Spacing' --dim 2") == pytest.approx({"recovery": 2})
    assert "Note" not in run(text).stdout and run(text).exit_code == 0


def test_a_series_may_have_its_own_order():
    text = LONG.to_csv(index=False)
    assert run(text, "--expect L2=2").exit_code == 1
    assert run(text, "--expect L2=2 --expect 'L2 [degree=2]=3'").exit_code == 0
    assert columns(text, "--expect 'L2 [1]=2'")["L2 [degree=2]"]["verdict"] is None
    assert "valid: 'L2 [degree=1]'" in run(text, "--expect 'L2 [degree=7]=2'").stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"h": [1, 0.5], "L2": [1', "not valid JSON"),
        ('{"h": 1}', "holds no table"),
        ("[" * 100_000, "nested too deeply"),
        ("L2: 1\nh: 1\nh: 0.5\nL2: 0.1\nh: 0.25\nL2: 0.01\n", "line 3 gives 'h' again"),
        (lines("h={h} L2={e}") + "h=0.025 L2=diverged", "'diverged' is not a number"),
        ("h L2\n" + lines(PAIRS) + "h L2\n0.4 0.1\n0.2 oops\n", "'oops' is not a number"),
        ("h,0.2,0.1,0.05\nL2,0.16,0.04,0.01,0.5\n", "a size must be a positive number"),
        ('variables="h","L2"\nzone f=block\n1 2 3\n', "in blocks"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_named(text, cause):
    result = run(text, "--expect L2=2")
    assert result.exit_code == 2 and cause in result.stderr


def test_a_damaged_file_never_gives_a_traceback():
    choices = random.Random(0)
    for text, options, _ in [*LAYOUTS.values()] * 4:
        for _ in range(3):
            at = choices.randrange(len(text))
            text = text[:at] + choices.choice(["", *'\n ,=:-0"[|', "nan", "e300"]) + text[at + choices.randrange(6) :]
        assert run(text, options).exit_code in (0, 2)
