"""Tables as people save them give the numbers of the clean one, or a message that names the cause."""

import datetime

import pytest
from openpyxl import Workbook

from mixverify._support.exceptions import InputError
from mixverify.io.tables.columns import read_table
from mixverify.io.tables.files import MAX_TABLE_BYTES
from mixverify.io.tables.numbers import parse
from mixverify.io.tables.sizes import SizeOptions

CLEAN = "h,err\n0.5,0.16\n0.25,0.04\n0.125,0.01\n"
CELLS = [["h", "err"], [0.5, 0.16], [0.25, 0.04], [0.125, 0.01]]
SAVED = {
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'h,err\n"0,5","0,16"\n"0,25","0,04"\n"0,125","0,01"\n',
    "tabs": CLEAN.replace(",", "\t"),
    "padding tabs": "h\t\terr\n0.5\t\t0.16\n0.25\t\t0.04\n0.125\t0.01\n",
    "spaces and decimal commas": CLEAN.replace(",", "  ").replace(".", ","),
    "padded commas": CLEAN.replace(",", " , "),
    "old line ends": CLEAN.replace("\n", "\r"),
    "title and comments": "Run 3, 2024\nConvergence in h\n\n" + CLEAN.replace("\n", "\n# h is small\n,\n") + "Done\n",
    "numbers in the title": "2024,3\n" + CLEAN,
    "savetxt": "# my solver\n# h err\n0.5 0.16\n0.25 0.04 # fine\n0.125 0.01\n",
    "order and repeats": "h,err\n0.125,0.01\n0.5,0.16\nh,err\n0.25,0.04\n0.5,0.16\n",
    "spellings": "h,err\n1/2,1.6D-01\n2^-2,4.0e−2\n1/8,1×10⁻²\n",
    "rates": "h,err,rate,rate\n0.5,0.16,-,\n0.25,0.04,2,2\n0.125,0.01,2,2\naverage,,2,2\n",
    "rates by another name": "h,err,p\n0.5,0.16,—\n0.25,0.04,2\n0.125,0.01,2\n",
    "blank rates": "h  L2 error  rate  err  rate\n0.5 0.9 0.16\n0.25 0.3 1.6 0.04 2\n0.125 0.1 1.6 0.01 2\n",
    "rates in brackets": "h err\n0.5 0.16 (-)\n0.25 0.04 (2.00)\n0.125 0.01 (2.00)\n",
    "units": "h [m] err [Pa]\n0.5 0.16\n0.25 0.04\n0.125 0.01\n",
    "a row of units": CLEAN.replace("err\n", "err\n[m],[Pa]\n"),
    "pandas": "       h   err\n0  0.500  0.16\n1  0.250  0.04\n2  0.125  0.01\n",
    "labels": "method,h,err\nRT,0.5,0.16\nRT,0.25,0.04\nRT,0.125,0.01\n",
    "transposed": "h,0.5,0.25,0.125\nerr,0.16,0.04,0.01\nrate,-,2,2\n",
    "markdown": "| h | err |\n|:--|--:|\n| 0.5 | 0.16 |\n| 0.25 | **0.04** |\n| 0.125 | 0.01 |\n",
    "latex": r"""\begin{table}\caption{Errors, 2 of 3}
        \begin{tabular}{@{}ll|c@{}} \toprule
        $h$ & \textbf{err} & EOC \\ \midrule % h & old \\
        $\frac{1}{2}$ & $1.6\times10^{-1}$ & -- \\
        $2^{-2}$ & \num{4e-2} & 2.00 \\[2pt]
        1/8 & $1.0 \cdot 10^{-2}$ & 2.00 \\ \bottomrule
        \end{tabular}\end{table}""",
    "deal.II text": "n cells    H1      err\n0 4 0.4 - 0.16 - -\n1 16 0.2 1.0 0.04 4 2\n2 64 0.1 1.0 0.01 4 2",
    "deal.II tex": r"""\begin{tabular}{|r|r|c|c|} \hline
        \multicolumn{2}{|c|}{n cells} &
        \multicolumn{2}{|c|}{err}\\ \hline
        0 & 4 & 1.6e-01 & -\\ \hline
        1 & 16 & 4.0e-02 & 2.00\\ \hline
        2 & 64 & 1.0e-02 & 2.00\\ \hline
        \end{tabular}""",
}


@pytest.fixture
def read(tmp_path):
    def read(content, expect=("err",), **options):
        path = tmp_path / "table"
        if isinstance(content, dict):
            book = Workbook()
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        (series,) = read_table(path, expect, SizeOptions(dim=2), **options).series
        return series

    return read


def assert_clean(table):
    assert table.sizes.h == pytest.approx([0.5, 0.25, 0.125])
    assert table.columns[-1].values == pytest.approx([0.16, 0.04, 0.01])


@pytest.mark.parametrize("way", SAVED)
def test_layouts(read, way):
    assert_clean(read(SAVED[way]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert_clean(read(CLEAN.replace("err", "Größe").replace("\n", "\r\n").encode(encoding), ["größe"]))


def test_another_code_page_is_asked_for(read):
    data = CLEAN.replace("err", "ошибка").encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read(data, ["ошибка"])
    assert_clean(read(data, ["ошибка"], encoding="cp1251"))


def test_a_header_of_two_rows(read):
    text = ",u,,p,\nh,error,rate,error,rate\n0.5,4,,0.16,\n0.25,2,1,0.04,2\n0.125,1,1,0.01,2\n"
    table = read(text, [])
    assert [column.name for column in table.columns] == ["u error", "p error"]
    assert_clean(table)


@pytest.mark.parametrize("text", ["dofs;err\n256;0,16\n1.024;0,04\n", 'dofs,err\n256,0.16\n"1,024",0.04\n'])
def test_the_other_cells_tell_thousands_from_decimals(read, text):
    assert read(text).sizes.h == [1 / 16, 1 / 32]


def test_workbooks(read):
    assert_clean(read({"notes": [["by hand"]], "data": [["Title"], [], *([None, *row] for row in CELLS)]}))
    with pytest.raises(InputError, match=r"'P1', 'P2'.*--sheet"):
        read({"P1": CELLS, "P2": CELLS})
    assert_clean(read({"P1": [*CELLS, [0.1, 1]], "P2": CELLS}, sheet="p2"))
    with pytest.raises(InputError, match=r"line 5.*into a date"):
        read({"data": [*CELLS, [datetime.date(2024, 1, 16), 0.0025]]})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows of numbers"),
        ("h,err\n", "no rows of numbers"),
        ("0.5,0.16\n0.25,0.04\n", "valid: column 1, column 2"),
        (CLEAN + "0.0625,diverged\n", "line 5, column 'err': 'diverged' is not a number"),
        (CLEAN + "l/16,0.0025\n", "line 5, column 'h'"),
        (CLEAN + ",0.0025\n", "line 5, column 'h'"),
        (CLEAN + "0,0.0025\n", "line 5.*positive"),
        (CLEAN + "0.0625,-0.0025\n", "line 5.*negative"),
        (CLEAN + "0.25,0.05\n", "lines 3 and 5 both have h = 0.25"),
        ("h,err\n0.5,0.16\nh,other\n0.1,0.1\n", "second table starts in line 3"),
        (CLEAN.replace(".", ","), "decimal commas"),
        ("cells;err\n4;1,024\n16;256\n", "could be 1.024 or 1024"),
        ("h a err\n0.5 1 0.16\n0.25 0.04\n0.125 1 0.01\n0.0625 1 0.0025\n", "line 3 has 2 entries"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0", r"\.xls"),
        pytest.param(b"1" * (MAX_TABLE_BYTES + 1), "larger than", id="oversized"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("cell", "value"), [("1.0-100", 1e-100), ("2.5(-3)", 2.5e-3), ("√2/4", 2**0.5 / 4), ("16 384", 16384), ("5%", 0.05)]
)
def test_rarer_spellings(cell, value):
    assert parse(cell) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize("cell", ["1/0", "1.2.3", "1_0", "1 2", "0.5 0.25", "9^9999", "2024-01-16", "e5"])
def test_what_is_not_a_number(cell):
    assert parse(cell) is None
