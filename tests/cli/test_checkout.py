"""Python started in a checkout finds the source folder before any installed package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT


@pytest.fixture
def python(tmp_path):
    shutil.copytree(ROOT / "pytransport", tmp_path / "pytransport")

    def run(*flags):
        code = "import pytransport as pt; print(pt.__file__, pt.advance([1, 0, 0], 'left', 1))"
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [sys.executable, *flags, "-c", code]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


def test_it_borrows_the_installed_kernels(python, tmp_path):
    assert python().stdout == f"{tmp_path}/pytransport/__init__.py [0. 1. 0.]\n"


@pytest.mark.parametrize("with_numpy", [False, True])
def test_with_nothing_installed_it_says_what_to_do(python, tmp_path, with_numpy):
    for folder in Path(np.__file__).parents[1].glob("numpy*") if with_numpy else []:
        (tmp_path / folder.name).symlink_to(folder)
    assert "run `./start`" in python("-S").stderr.splitlines()[-1]
