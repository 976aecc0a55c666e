"""How objects show themselves in Jupyter, their pictures, and the example notebooks."""

import base64
import io
import re
import sys

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from PIL import Image
from support import ROOT, reference

import pytransport as pt

SQUARE = pt.Transport("square")
AWKWARD = "<b>$x$ *mine*"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.filterwarnings("ignore")  # Jupyter's own
@pytest.mark.parametrize("name", ["tp", "smearing-and-ringing", "column"])
@pytest.mark.sampled
def test_the_examples_run_and_are_stored_without_outputs(name, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / f"{name}.ipynb", 4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]


def test_objects_show_themselves_and_names_stay_text():
    mine = pt.LinearScheme(AWKWARD, lambda a: {-1: a, 0: 1 - a})
    assert r"u_{j}^{n+1} = \alpha u_{j-1}^{n} + (1 - \alpha) u_{j}^{n}" in mine._repr_markdown_()
    assert not re.search(r"<b>|\$x|\*mine", mine._repr_markdown_())
    assert "nonlinear" in pt.scheme("mc")._repr_markdown_()
    tables = pt.solve(SQUARE, mine), pt.compare(SQUARE, [mine, "mc"]), pt.sweep(SQUARE, mine)
    for shown in (*tables, pt.convergence(SQUARE, mine, [10, 20])):
        assert "<table>" in shown._repr_html_()
        assert "&lt;b&gt;<span>$</span>x" in shown._repr_html_()
    assert "anti-diffusive" in pt.check(reference(50, 1, 0.99))._repr_html_()


def test_a_comparison_is_at_one_step():
    problem = pt.Transport("sine", diffusion=0.01)
    found = pt.compare(problem, ["Upwind", "tr-bdf2"], n=50, saves=2)
    assert list(found) == ["upwind", "tr-bdf2"]
    alone = pt.solve(problem, "tr-bdf2", 50, dt=found["upwind"].dt)
    assert (found["tr-bdf2"].final == alone.final).all()
    assert f"{alone.error('l1'):.6g}" in repr(found)
    assert len(found.plot().lines) == 3


def test_the_tp_from_python(cli, tmp_path):
    run = pt.tp(50, schemes=["fromm", "amont"])
    assert not any(tmp_path.iterdir())
    assert list(run.columns) == ["exact", "fromm", "upwind"]
    expected = pt.read_dat(reference(50, 1, 0.99) / "transport040.dat")
    assert all(abs(u[-1] - expected[name]).max() < 1e-11 for name, u in run.columns.items())
    assert (run.t.size, len(run.plot().axes)) == (41, 2)
    pt.tp(50, schemes="fromm", out="mine")
    assert pt.check("mine").passed
    output = cli("tp", "--nx", 50, "--schemes", "fromm")[1]
    assert "fromm" in output
    assert "upwind" not in output


def test_a_blow_up_is_drawn_beside_its_prediction_and_ringing_is_not_cut_off():
    measured, predicted = pt.tp(500, cfl=1.1, schemes="upwind").plot().axes[0].lines
    assert predicted.get_ydata()[-1] == pytest.approx(1364 * np.log10(1.2), rel=1e-4)
    assert measured.get_ydata()[-1] == pytest.approx(predicted.get_ydata()[-1], abs=3)
    run = pt.tp(schemes="beam-warming")
    assert run.plot().axes[0].get_ylim()[0] < run.columns["beam-warming"][-1].min() < -0.25


@pytest.mark.parametrize("steps", [22, 200])
def test_an_instability_keeps_its_shape(steps):
    with pytest.warns(pt.StabilityWarning):
        solution = pt.solve(SQUARE, "upwind", cfl=1.1, steps=steps)
    ax = solution.plot()
    assert ax.lines[-1].get_linestyle() != "None"
    assert (ax.lines[-1].get_ydata() == solution.final).all()
    assert ax.get_ylim()[1] > solution.final.max() > 5


def test_several_plots_on_one_axes():
    ringing, smeared = (pt.solve(SQUARE, name, cfl=0.5) for name in ("lax-wendroff", "upwind"))
    ax = smeared.plot(smeared.plot(ringing.plot()))
    assert ax.get_ylim()[1] > ringing.final.max() > 1.2
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["exact", "lax-wendroff", "upwind"]


def test_a_style_changes_the_users_axes_and_not_our_files(tmp_path):
    solution = pt.solve(SQUARE)
    solution.draw(tmp_path / "plain.png")
    with plt.style.context("dark_background"):
        solution.draw(tmp_path / "dark.png")
        assert solution.plot().lines[0].get_color() == "white"
    assert (tmp_path / "dark.png").read_bytes() == (tmp_path / "plain.png").read_bytes()


def test_a_saved_time_the_plane_and_the_film():
    solution = pt.solve(SQUARE, "mc", 40, cfl=0.5, saves=4)
    assert (solution.plot(t=0.25).lines[-1].get_ydata() == solution.u[1]).all()
    with pytest.raises(ValueError, match=r"not saved.*0\.25"):
        solution.plot(t=0.3)
    assert (solution.plot_xt().collections[0].get_array().reshape(5, 40) == solution.u).all()
    gif = re.search('base64,(.*)"', solution.animate()._repr_html_())[1]
    assert Image.open(io.BytesIO(base64.b64decode(gif))).n_frames == 5


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("beam-warming", {(0, 1), (-2, 0), (-1, 0), (0, 0)}),
        ("leapfrog", {(0, 1), (-1, 0), (1, 0), (0, -1)}),
        ("implicit-upwind", {(-1, 1), (0, 1), (0, 0)}),
        ("mc", {(0, 1), (-2, 0), (-1, 0), (0, 0), (1, 0)}),
    ],
)
def test_stencils(name, points):
    marked = (line for line in pt.scheme(name).plot_stencil().lines if line.get_marker() != "None")
    assert {tuple(point) for line in marked for point in line.get_xydata().tolist()} == points


def test_damping_and_dispersion():
    xi, damping = pt.scheme("upwind").plot(0.5).lines[1].get_data()
    assert damping == pytest.approx(np.cos(xi / 2))


@pytest.mark.parametrize(
    "problem",
    [
        None,
        pt.Transport(
            0, 1e-5, 1e-7, boundary=(pt.Inflow(pt.Table([1, 0], t=[0, 9e4])), pt.Outflow())
        ),
    ],
)
def test_each_control_of_explore_redraws(problem):
    first, second, picture, words = pt.explore(problem).children
    seen = {bytes(picture.value)}
    for control, value in zip(
        (*first.children, *second.children), ("upwind", 1.3, 50, 0.0), strict=True
    ):
        control.value = value
        seen.add(bytes(picture.value))
    assert len(seen) == 5
    assert "unstable" in words.value or problem


def test_explore_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(ImportError, match="pip install ipywidgets"):
        pt.explore()
