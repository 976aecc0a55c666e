import subprocess

import numpy as np
import pytest
from support import REFERENCE, compile_fortran

import pytransport as pt

ECHO = """
program echo
  double precision :: x(3)
  open (10, file="numbers", access="stream")
  do
    read (10, end=9) x
    write (*, *) x
  end do
9 end program
"""


@pytest.mark.parametrize("path", sorted(REFERENCE.glob("*/*.dat")), ids=str)
def test_reference_files_come_back_byte_for_byte(path, tmp_path):
    pt.write_dat(tmp_path / "copy.dat", pt.read_dat(path))
    assert (tmp_path / "copy.dat").read_bytes() == path.read_bytes()


def test_every_kind_of_number_is_written_as_gfortran_writes_it(tmp_path):
    random = np.random.default_rng(0)
    tens = np.array([float(f"1e{k}") for k in range(-323, 309)])
    numbers = np.concatenate(
        [
            random.integers(0, 2**64, 30000, dtype=np.uint64).view(np.float64),
            *(tens, np.nextafter(tens, 0), -np.nextafter(tens, np.inf)),
            random.normal(size=9000) * 10.0 ** random.integers(-3, 19, 9000),
            random.integers(1, 2**20, 9000) / 2.0 ** random.integers(0, 40, 9000),  # with ties
            [0.0, -0.0, np.inf, -np.inf, np.nan, np.finfo(float).max],
        ]
    )
    numbers.tofile(tmp_path / "numbers")
    (tmp_path / "echo.f90").write_text(ECHO)
    expected = subprocess.check_output(compile_fortran("echo.f90", tmp_path), cwd=tmp_path)

    pt.write_dat(tmp_path / "ours", dict(zip("xyz", numbers.reshape(-1, 3).T, strict=True)))
    assert (tmp_path / "ours").read_bytes().splitlines()[1:] == expected.splitlines()
