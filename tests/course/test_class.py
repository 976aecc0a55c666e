"""`check` on several folders at once, and the files of marks."""

import csv
import json
from html.parser import HTMLParser
from pathlib import Path

import plain
import pytest
from pupil import results, write

import pytransport as pt

AWKWARD = '=1+1 <img src=x onerror="alert(1)"> é,'
FOLDERS = ["right", "several", AWKWARD, "cut", "empty", "absent"]


@pytest.fixture
def marked(cli):
    write("right/data", results(tmax=1.2))
    for c, cfl in [(1, 0.99), (-1, 0.99), (-1, 1.1)]:
        steps = {"beam-warming": plain.beam_warming} if cfl == 1.1 else None
        write(f"several/{c} {cfl}", results(c=c, cfl=cfl, steps=steps, tmax=1.2))
    write(AWKWARD, results(steps={"fromm": "exact"}, tmax=1.2))
    last = Path(write("cut", results(tmax=1.2)), "transport002.dat")
    last.write_text(last.read_text()[:1000])
    Path("empty").mkdir()

    def run(*arguments):
        before = {path: path.stat().st_mtime_ns for path in Path().glob("*/**/*")}
        status, output, errors = cli("check", *FOLDERS, *arguments)
        assert (status, errors) == (1, "")
        assert {path: path.stat().st_mtime_ns for path in Path().glob("*/**/*")} == before
        return output

    return run


def test_one_row_for_each_student(marked):
    rows = [" ".join(line.split()) for line in marked().splitlines()[4:10]]
    assert rows[:3] == [
        "right passed +.. ... ... ...",
        "several not passed +.. +.x ... ... wrong: beam-warming",
        f"{AWKWARD} not passed x.. ... ... ... wrong: fromm",
    ]
    for row, cause in zip(
        rows[3:], ["transport002.dat, line 4", "holds no", "not exist"], strict=True
    ):
        assert " unreadable " in row
        assert cause in row


def test_csv_and_json(marked):
    marked("--out", "marks.csv")
    rows = list(csv.DictReader(Path("marks.csv").read_text().splitlines()))
    assert [row["folder"] for row in rows] == ["right", "several", "'" + AWKWARD, *FOLDERS[3:]]
    assert [row["beam-warming"] for row in rows] == ["right", "wrong", "right", "", "", ""]
    assert "In -1 1.1: at save 1, the stencil is not mirrored" in rows[1]["causes"]

    marked("--out", "marks.json")
    students = json.loads(Path("marks.json").read_text())
    assert [student["folder"] for student in students] == FOLDERS
    assert [student["passed"] for student in students] == [True] + [False] * 5
    assert [(run["c"], run["cfl"]) for run in students[1]["runs"]] == [
        (-1, 0.99),
        (-1, 1.1),
        (1, 0.99),
    ]
    assert students[2]["verdicts"]["fromm"]["cause"] == pt.check(AWKWARD).verdicts["fromm"].cause


def test_the_page_has_a_picture_of_each_fault_and_needs_nothing_else(marked):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    marked("--out", "marks.html")
    parser.feed(Path("marks.html").read_text())
    assert AWKWARD in texts
    assert [tag for tag, _ in tags if tag in ("svg", "img", "script", "link")] == ["svg", "svg"]
    assert all(each.get("href", "#").startswith("#") and "src" not in each for _, each in tags)


def test_an_unreadable_run_does_not_hide_the_others(marked):
    Path("cut").rename("right/cut")
    report = pt.check("right")
    assert not report.passed
    assert report.verdicts["fromm"].status == "right"
    assert "line 4" in report.verdicts["set-up"].cause


def test_bad_options_are_refused_before_any_marking(refused):
    assert ".html" in refused("check", "a", "b", "--out", "marks.xls")
    assert "'mc' is not a scheme of the TP" in refused("check", "a", "b", "--schemes", "upwind,mc")
    assert "cfl" in refused("check", "a", "b", "--cfl", "-1")
