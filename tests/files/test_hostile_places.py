"""Files that may not be written, labels that gnuplot could misread, and input without end."""

import errno
import os
import string
import threading
import tracemalloc
import zipfile
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np
import pytest
from support import in_new_process

import pytransport as pt

SOLUTION = pt.solve(pt.Transport("hat"), n=10)


def test_what_open_would_refuse_is_not_replaced():
    refused = in_new_process("""
        import os, pytransport as pt
        solution = pt.solve(pt.Transport("hat"), n=10)
        writers = {"a.npz": solution.save, "a.csv": solution.save, "a.gnu": solution.draw}
        writers["transport001.dat"] = lambda _: pt.tp(10, saves=1, out=".", force=True)
        os.chmod(".", 0o777)
        for name, write in writers.items():
            write(name)
            open(name, "w").write("mine")
            os.chmod(name, 0o644 if os.getuid() == 0 else 0o444)
        if os.getuid() == 0:  # root may write anything: as another user, the files are not ours
            os.setuid(65534)
        solution.save("new.npz")
        for name, write in writers.items():
            try:
                write(name)
            except PermissionError:
                print(open(name).read())
    """)
    assert refused.split() == ["mine"] * 4


def test_a_file_system_without_modes(tmp_path, monkeypatch):
    def refuse(path, mode):
        raise OSError(errno.EPERM, "not permitted", path)

    (tmp_path / "a.npz").write_text("old")
    monkeypatch.setattr(os, "chmod", refuse)
    SOLUTION.save(tmp_path / "a.npz")
    assert (pt.load(tmp_path / "a.npz").u == SOLUTION.u).all()


@pytest.mark.parametrize("digit", "07")
@pytest.mark.parametrize("first", range(0, 98, 14))
def test_every_printable_character_before_a_digit_through_gnuplot(tmp_path, digit, first):
    name = "".join(c + digit for c in (string.printable[:95] + "é«°")[first : first + 14])
    scheme = pt.LinearScheme(name, lambda a: {-1: a, 0: 1 - a})
    pt.solve(SOLUTION.problem, scheme, 10).draw(tmp_path / "a.svg", "gnuplot")
    texts = ElementTree.parse(tmp_path / "a.svg").iterfind(".//{*}text")
    assert name in ["".join(text.itertext()).strip() for text in texts]


@pytest.mark.parametrize("entry", ["unused", "exact"])
def test_an_archive_is_not_inflated_beyond_reason(tmp_path, entry):
    SOLUTION.save(path := tmp_path / "a.npz")
    with np.load(path) as kept:
        entries = dict(kept) | {entry: np.broadcast_to(0.0, 18_000_000)}
    np.savez_compressed(path, **entries)
    assert zipfile.ZipFile(path).getinfo(f"{entry}.npy").file_size > 2**27
    tracemalloc.start()
    try:
        if entry == "unused":
            assert (pt.load(path).u == SOLUTION.u).all()
        else:
            with pytest.raises(ValueError, match=r"inflate to 137 MiB.*limit"):
                pt.load(path)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("read", [pt.load, pt.read_dat, lambda path: pt.read_table(path, "t")])
def test_a_device_is_refused(read):
    with pytest.raises(ValueError, match="device"):
        read("/dev/zero")


@pytest.mark.parametrize("blocks", [1, 10**9])
def test_a_pipe_is_read_unless_it_never_ends(tmp_path, blocks):
    def write():
        with suppress(BrokenPipeError), open(path, "wb") as pipe:
            pipe.write(b"x u\n")
            for _ in range(blocks):
                pipe.write(b"1 2\n" * 10**4)

    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=write, daemon=True).start()
    if blocks == 1:
        assert pt.read_dat(path)["u"].sum() == 2e4
    else:
        with pytest.raises(ValueError, match="beyond 256 MiB"):
            pt.read_dat(path)


def test_netcdf_holds_any_number_of_steps(tmp_path):
    import xarray

    run = pt.solve(pt.Transport("sine"), "upwind", 8, cfl=1, steps=2**33 + 1, method="fft")
    run.to_xarray().to_netcdf(tmp_path / "a.nc", engine="scipy")
    with xarray.open_dataset(tmp_path / "a.nc", engine="scipy") as stored:
        assert stored.attrs["steps"] == 2**33 + 1
