import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from support import reference

import pytransport as pt

SOURCE = reference(50, 1, 0.99) / "transport040.dat"
TEXT, NUMBERS = SOURCE.read_text(), np.loadtxt(SOURCE)
NAMES = ["x", "exact", *pt.schemes()[:9]]
FRENCH = "x (m);exacte;centré;décentré gauche;décentré droite;upwind;LF;LW;BW;Fromm;antidiffusif"


def read(content):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file.dat")
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pt.read_dat(path)


def table(columns):
    return np.column_stack(list(columns.values()))


NUMBER_FORMS = [
    repr,
    "{:.17E}".format,
    lambda v: f"{v:.17e}".replace("e", "D"),
    lambda v: re.sub(r"E(?=[+-]\d{3})", "", f"{v:.17E}"),
    lambda v: repr(v).replace("nan", "NaN").replace("inf", "Infinity"),
]


@settings(max_examples=300)
@given(
    arrays(float, st.tuples(st.integers(1, 5), st.just(11))),
    st.sampled_from(NUMBER_FORMS),
    st.sampled_from([(" ", "."), ("\t", "."), (",", "."), (", ", "."), (";", ","), ("\t", ",")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    st.lists(st.sampled_from(["Résultats du TP", "# a comment", "", "Nx = 50", "2016 results"])),
    st.booleans(),
    st.sampled_from(["", "  # a remark", "\n", "\n! 1 2 3"]),
)
def test_any_mix_of_forms_reads_the_same(
    numbers, form, marks, end, encoding, titles, headed, after
):
    separator, decimal = marks
    header = [separator.join(FRENCH.split(";") if separator != " " else NAMES)] * headed
    rows = [
        separator.join(map(form, row)).replace(".", decimal) + after for row in numbers.tolist()
    ]
    columns = read("\n".join([*titles, *header, *rows, ""]).replace("\n", end).encode(encoding))
    assert list(columns) == NAMES
    assert_array_equal(table(columns), numbers)


@pytest.mark.parametrize("per_line", [3, 4, 6, 10])
def test_folded_records(per_line):
    lines = [
        " ".join(row.split()[k : k + per_line])
        for row in TEXT.splitlines()
        for k in range(0, 11, per_line)
    ]
    assert_array_equal(table(read("\n".join(lines))), NUMBERS)
    with pytest.raises(ValueError, match=r"line \d+.*missing"):
        read("\n".join(lines[:4] + lines[5:]))


def test_fixed_width_fields_that_touch_or_overflow():
    with pytest.warns(UserWarning, match="line 1: asterisks"):
        columns = read("  0.16" + "*" * 12 + "-10.25-11.50******" + "  1.00" * 5 + "\n")
    assert_array_equal(table(columns), [[0.16, np.nan, np.nan, -10.25, -11.5, np.nan, *[1] * 5]])


def test_a_header_gives_the_order():
    order = [0, 1, 3, 4, 2, *range(5, 11)]
    columns = read("# " + " ".join(NAMES[k] for k in order) + "\n" + TEXT)
    assert list(columns) == [NAMES[k] for k in order]


def edited(line, old, new):
    lines = TEXT.splitlines(keepends=True)
    lines[line - 1] = lines[line - 1].replace(old, new, 1)
    return "".join(lines)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TEXT[: 7 * 287 + 104], "line 8: it has 4 of 11 columns: missing are right, upwind"),
        (TEXT[: 3 * 287 - 2], "line 3: .*cut off"),
        (TEXT[: 3 * 287 - 6], "line 3: .*cut off"),
        (edited(1, "0.16", "O.16"), "line 1: 'O.16.*not a number"),
        (edited(5, "E+", "X+"), "line 5: column 3 .*not a number"),
        (edited(5, "\n", " 7\n"), "line 5: it has 12 columns"),
        (edited(9, ".", ","), "line 9: .*mixes"),
        (edited(4, "  0.64000000000000001", "#N/A"), "line 4: column 1"),
        (TEXT + "Total 3\n", "line 51"),
        ("x;u\n1;2\n;3\n", "line 3: column 1 is empty"),
        ("x;u\nn/a;n/a\n0.5;1\n", "line 2: 'n/a' is not a number"),
        ("x\tu\n0\t1 234\n1\t2 000\n", "line 2: column 2 holds '1 234'"),
        ("1 2 3\n4 5 6\n", "line 1: it has 3 columns and no header"),
        ("0,5\n1,5\n", "line 1: .*ambiguous"),
        ("", "line 1: .*no line holds numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (TEXT.encode("utf-16")[:701], "line 2: .*UTF-16"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_damage_is_named_with_file_and_line(content, words):
    with pytest.raises(ValueError, match=f"file.dat.*{words}"):
        read(content)


@settings(max_examples=300)
@given(st.integers(2 * 287, 6 * 287))
def test_a_cut_file_is_never_misread(size):
    try:
        found = table(read(TEXT[:size]))
    except ValueError as error:
        assert f"line {size // 287 + 1}" in str(error)  # noqa: PT017
    else:
        assert_array_equal(found, NUMBERS[: len(found)])


@pytest.mark.filterwarnings("ignore:.*asterisks")
@settings(max_examples=500)
@given(st.binary(max_size=40) | st.text('01.,;eD-+ \t\n"#*x|', max_size=40))
def test_any_content_gives_columns_or_a_message(content):
    try:
        outcome = table(read(content)).size > 0
    except ValueError as error:
        outcome = re.match(r".*file.dat, line \d+: .*$", str(error))
    assert outcome


def initial(cli, content, *options):
    Path("u.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    status, _, errors = cli(
        "run", "--scheme", "mc", "--initial", "u.csv", "--out", "u.npz", *options
    )
    assert status == 0, errors
    solution = pt.load("u.npz")
    return solution.x, solution.u[0]


@pytest.mark.parametrize(
    "content",
    [
        "Profil mesuré\r\nx (m);u\r\n0;0\r\n0,25;1,5\r\n;\r\n0,5;2\r\n0,75;0,5\r\n1;0\r\n".encode(
            "utf-16"
        ),
        "1 0\n.75 .5\n.5 2\n.25 1.5\n0 0",
        "u,x\n0,0\n1.5,0.25\n2,0.5\n0.5,0.75\n",
        '"0","0"\n"0,25","1,5"\n"0,5","2"\n"0,75","0,5"\n"1","0"\n',
    ],
)
def test_initial_data_are_interpolated(cli, content):
    x, u = initial(cli, content, "--n", 8)
    assert_allclose([x, u], [np.arange(8) / 8, [0, 0.75, 1.5, 1.75, 2, 1.25, 0.5, 0.25]])


def test_initial_data_bring_their_grid_or_their_domain(cli):
    assert_allclose(initial(cli, "0\n0,5\n2\n1\n"), [[0, 0.25, 0.5, 0.75], [0, 0.5, 2, 1]])
    assert_allclose(
        initial(cli, "2 0\n6 8\n", "--n", 2, "--left", "outflow"), [[2, 4, 6], [0, 4, 8]]
    )


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("0 1\n0.5 2\n0.5 3\n1 0\n", (), "line 3: x repeats"),
        ("0 1\n0.5 NaN\n1 0\n", (), "line 2: .*finite"),
        ("0 1 2\n1 1 2\n", (), "3 columns"),
        ("x,u\n0.0,\n0.5,\n1.0,\n", (), "line 2: it has no value for 'u'"),
        ("x\n0.0\n0.5\n1.0\n", (), "none of u"),
        ("0 1\n0.1 1\n1 1\n", ("--domain", 0, 5), "does not cover"),
        ("1\n2\n3\n4\n", ("--n", 9), "use n = 4"),
        ("0 1\n1 1\n", ("--out", "u.csv"), "is the input file"),
    ],
)
def test_unusable_initial_data(refused, content, options, words):
    Path("u.csv").write_text(content)
    assert re.search(words, refused("run", "--initial", "u.csv", *options))
