"""Tables from files as loggers and spreadsheets write them. All the data are made up."""

import datetime
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pytransport as pt

TIMES, VALUES = [0, 600, 3000, 3600], [0, 4.5, 4.5, 0]
CLOCKS = ["06:00", "06:10", "06:50", "07:00"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, *arguments, encoding="utf-8", **named):
    Path("in.csv").write_bytes(text.encode(encoding))
    return pt.read_table("in.csv", *(arguments or ["t"]), **named)


def rows(form, mark="."):
    return "".join(
        form.format(t=t, clock=clock, v=f"{v:g}".replace(".", mark), k=k) + "\n"
        for k, (t, clock, v) in enumerate(zip(TIMES, CLOCKS, VALUES, strict=True))
    )


@pytest.mark.parametrize(
    "text",
    [
        rows("{t} {v}"),
        "t,u\n" + rows("{t},{v}"),
        "u,t\n" + rows("{v},{t}"),
        ",time,u\n" + rows("{k},{t},{v}"),
        "# time (s), u\n" + rows("{t}, {v}, fine"),
        "t,u,checked\n" + rows("{t},{v},yes"),
        "site;temps (s);u\n" + rows("amont;{t};{v}", ","),
        "Logger;12345\nExported;2026-04-02\n\ntime;u\ns;mg/L\n"
        + rows("2026-03-28 {clock};{v}", ","),
        "time,u,note\n" + rows('2026-03-28T{clock}:00Z,{v},"dry, 3 days"'),
        "time\tu\n" + rows("2026-03-28T{clock}:00.000+01:00\t{v}"),
        "time u\n" + rows("2026/03/28 {clock} {v}", ","),
        "time,u\n" + rows("03/28/2026 {clock} AM,{v}"),
        "date;heure;u\n" + rows("28.03.26;{clock}:00;{v}", ","),
        "time|u\n" + rows("28 mars 2026 {clock}|{v}"),
        "time;u\n" + rows("Mar 28, 2026 {clock};{v}"),
        "time,u\n" + rows("01/02/2026 {clock},{v}"),
        rows("{clock},{v}"),
    ],
)
def test_forms_that_read_alike(text):
    table = read(text)
    assert_array_equal([table.t, table.values], [TIMES, VALUES])


def test_a_french_spreadsheet_with_two_columns_of_data():
    text = (
        "date;débit (m3/s);concentration (mg/L)\r\n"
        + rows("28/03/2026 {clock};1,2;{v}", ",")
        + "29/03/2026 06:00;1,1;0\n"
    )
    table = read(text, "t", "concentration", "previous", encoding="cp1252")
    assert table == pt.Table([*VALUES, 0], t=[*TIMES, 86400], between="previous")
    assert read(text, "t", "debit").values[-1] == 1.1
    with pytest.raises(ValueError, match=r"2 columns.*'débit \(m3/s\)', 'concentration \(mg/L\)'"):
        read(text)


@pytest.mark.parametrize("gap", ["", "NA", "#N/A", "NaN", "-"])
@pytest.mark.parametrize(
    ("form", "stamp"), [("2026-03-28T{clock}Z,{v},ok", "2026-03-28T06:30Z"), ("{t},{v}", "1800")]
)
def test_a_gap_is_left_out_with_a_warning(gap, form, stamp):
    lines = rows(form).splitlines()
    text = "\n".join(
        ["time,value" + ",flag" * ("ok" in form), *lines[:2], f"{stamp},{gap}", *lines[2:]]
    )
    with pytest.warns(UserWarning, match="in.csv, line 4: it has no value for 'value'"):
        table = read(text)
    assert_array_equal([table.t, table.values], [TIMES, VALUES])


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        (["11/03/2026", "12/03/2026", "13/03/2026"], [0, 1, 2]),
        (["03/11/2026", "03/12/2026", "03/13/2026"], [0, 1, 2]),
        (["31-12-99", "01-01-00", "01-02-00"], [0, 1, 32]),
        (["2026-03-29T00:00+01:00", "2026-03-30T01:00+02:00"], [0, 1]),
        (["3/13/2026 12:00 AM", "3/13/2026 12:00 PM"], [0, 0.5]),
    ],
)
def test_dates(dates, days):
    assert_allclose(read("".join(f"{date},1\n" for date in dates)).t / 86400, days)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("01/02/2026,1\n02/02/2026,2\n", "line 2: '02/02/2026' is ambiguous.*day or the month"),
        ("13/02/2026,1\n02/14/2026,2\n", "line 2: .*other way round"),
        ("2026-02-28,1\n2026-02-30,2\n", "line 2: '2026-02-30' is not a date"),
        ("2026-03-28T06:00Z,1\n2026-03-28T07:00,2\n", "line 2: .*time zone"),
        ("t,u\n0,1\n2,1\n1,1\n", "line 4: the time turns back"),
        ("t,u,flag\n0,1,a\n\n0,2,b\n", "line 4: the time repeats that of line 2"),
        ("23:50,1\n00:10,2\n", "line 2: the time turns back"),
        ("t,u,flag\n0,1,a\n1,l.5,a\n2,1,a\n3,1,a\n", "line 3: 'u' holds 'l.5'"),
        ("t,u,flag\nO,1,a\n1,1,a\n2,1,a\n", "line 2: 'O' is not a number"),
        ("t,u,flag\n0,1,a\n,1,a\n2,1,a\n", "line 3: it has no t"),
        ("time,u\n06:00,1\n06:10,4,5\n06:20,1\n", "line 3: it has 3 columns"),
        ("t;u;flag\n0;1.5;a\n1;1,500;a\n", "line 3: .*mixes"),
        ("t,u,flag\n0,inf,a\n1,1,a\n", "line 2: its value is infinite"),
        ("x,u\n0,1\n1,2\n", "runs along x"),
        ("t,flag\n0,a\n1,b\n", "in.csv"),
        ("t,u\n0,1\n", "2 or more rows"),
        ("", "in.csv"),
    ],
)
def test_what_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


def test_a_column_of_words_is_refused_only_when_asked_for(cli):
    text = "x,u,checked\n0,0,yes\n0.5,2,no\n1,0,yes\n"
    assert read(text, "x")(0.25) == 1
    assert cli("run", "--scheme", "mc", "--initial", "in.csv", "--n", 4, "--out", "u.npz")[0] == 0
    assert_allclose(pt.load("u.npz").u[0], [0, 1, 2, 1])
    assert cli("plot", "in.csv")[0] == 0
    with pytest.raises(ValueError, match="line 2: 'checked' holds 'yes'"):
        read(text, "x", "checked")
    with pytest.raises(ValueError, match="no column 'v': choose from 'u'"):
        read(text, "x", "v")


def test_a_workbook(monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the next sheet"])
    sheet = book.create_sheet()
    sheet.append(["A made-up inlet"])
    sheet.append(["time", "flow", "concentration", "flag"])
    for t, value in zip(TIMES, VALUES, strict=True):
        sheet.append(
            [
                datetime.datetime(2026, 2, 1, 23, 30) + datetime.timedelta(seconds=t),
                1.2,
                value,
                "ok",
            ]
        )
    book.save("in.xlsx")
    assert pt.read_table("in.xlsx", "t", "concentration") == pt.Table(VALUES, t=TIMES)

    Path("cut.xlsx").write_bytes(Path("in.xlsx").read_bytes()[:900])
    with pytest.raises(ValueError, match=r"cut\.xlsx is damaged"):
        pt.read_table("cut.xlsx", "t")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        pt.read_table("in.xlsx", "t")


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (" ", "."), (";", ","), ("\t", ",")])
def test_a_long_table_is_checked_to_its_end(separator, mark):
    t = np.arange(3000) / 8
    lines = [f"t{separator}u", *(f"{a}{separator}{a * a}".replace(".", mark) for a in t.tolist())]
    table = read("\r\n".join(lines) + "\r\n")
    assert_array_equal([table.t, table.values], [t, t * t])
    for wrong, words in [
        (lines[9], "line 2001: the time turns"),
        (f"250{separator}1_0", "line 2001: .*1_0"),
    ]:
        with pytest.raises(ValueError, match=words):
            read("\n".join([*lines[:2000], wrong, *lines[2001:]]) + "\n")
    with pytest.raises(ValueError, match="line 2002: the time turns"):
        read("\n".join([*lines[:2000], "", lines[9], *lines[2001:]]) + "\n")


@pytest.mark.parametrize("remark", ["", ",ok"])
def test_dates_that_lost_their_format_are_warned_of(tmp_path, remark):
    rows = ["date,u", "46109.25,1", "46109.5,2"]
    (tmp_path / "a.csv").write_text("".join(f"{row}{remark}\n" for row in rows))
    with pytest.warns(UserWarning, match="day numbers"):
        assert pt.read_table(tmp_path / "a.csv", "t").t[0] == 46109.25
