"""A spreadsheet's file gives the clean file's table, or a message with the row and the cause."""

import re
from itertools import product

import numpy as np
import pytest

import glosolpde as gp

X, Y = [0, 0.25, 1.5], [-3.5, 1200.125, 7e-05]


def read(tmp_path, content, **options):
    path = tmp_path / "profile.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return gp.Table.from_csv(path, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("separator, mark", [(",", "."), *product([";", "\t", " ", "   "], ".,")])
def test_every_dialect_reads_alike(tmp_path, encoding, separator, mark):
    heads = [[], [["x", "T"]], [["Ofen-Prüfung"], [], ["x", "T"], ["m", "°C"]]]
    for head, newline, order in product(heads, ["\n", "\r\n", "\r"], [1, -1]):
        body = [[str(value).replace(".", mark) for value in row] for row in zip(X, Y, strict=True)][::order]
        text = newline.join(separator.join(row) for row in [*head, body[0], [], *body[1:], []])
        for columns in [(0, 1), ("X", "t")][: 1 + bool(head)]:
            table = read(tmp_path, text.encode(encoding), columns=columns)
            assert (table.x.tolist(), table.y.tolist()) == (X, Y)


@pytest.mark.parametrize(
    "text, options",
    [
        ("1,0.3\n0,0.2\n", {}),
        ('"0","0,2"\n"1","0,3"\n', {}),
        ("sep=;\nx;y\n0;0,2\n1;0,3\n", {}),
        ("# logger 7\n0, 0.2,\n1, 0.3,\n,,\n", {}),
        ("note,Temp (K),Depth (m)\na,0.2,0\nb,0.3,1\n", {"columns": ("depth", "TEMP")}),
        (",x,y\n0,0,0.2\n1,1,0.3\n", {"columns": (1, 2)}),
        ("0;0,200\n1,000;0,300\n", {"decimal": ","}),
    ],
)
def test_awkward_but_clear_files(tmp_path, text, options):
    assert read(tmp_path, text, **options)(0.5) == pytest.approx(0.25)


@pytest.mark.parametrize(
    "content, message",
    [
        ("x,y\n0,1\n1,NaN\n2,3\n", "row 3: 'NaN' is not a finite number"),
        ("x,y\n0,nan\n1,2\n2,3\n", "row 2"),
        ("x,y\n0,1\n1,\n2,3\n", "row 3: a cell is empty"),
        ("x,y\n0,1\n1,#DIV/0!\n2,3\n", "row 3"),
        ("time,y\n0,1\n2,2\n1,3\n3,3\n", "row 4: x = 1 is out of order"),
        ("x;y\n0;1,200\n1;1,300\n", "row 2: '1,200' may hold a decimal mark or a thousands separator"),
        ("x;y\n0;1.5\n1;1,5\n", "use one decimal mark"),
        ("x,y\n0,0,1,5\n0,5,2,5\n", "row 2 has 4 cells"),
        (",x,y\n0,0.1,2\n1,0.7,3\n", "counts the rows"),
        ("x,y\n0,1\n", "at least two rows"),
        ("", "no row has numbers"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (bytes(range(256)), "not text"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, content, message):
    with pytest.raises(gp.ProblemError, match=rf"profile\.csv: .*{re.escape(message)}"):
        read(tmp_path, content)


def test_missing_files_columns_and_ranges_are_named(tmp_path):
    with pytest.raises(gp.ProblemError, match="cannot be read"):
        gp.Table.from_csv(tmp_path / "absent.csv")
    with pytest.raises(gp.ProblemError, match=r"no column named 'z'; its headings are \['x', 'y'\]"):
        read(tmp_path, "x,y\n0,1\n1,2\n", columns=("x", "z"))
    with pytest.raises(gp.ProblemError, match=r"covers \[0.05, 0.95\]"):
        read(tmp_path, "0.05,1\n0.95,2\n")(np.linspace(0, 1, 3))
