from collections import Counter

import matplotlib
import pytest
from hypothesis import settings

from pytransport._cli.main import main

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run every case of the sampled tests")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--all") or config.getoption("-k") or any("::" in a for a in config.args):
        return
    seen, kept, left = Counter(), [], []
    for item in items:
        (left if item.get_closest_marker("sampled") and seen[item.function] % 11 else kept).append(
            item
        )
        seen[item.function] += 1
    config.hook.pytest_deselected(items=left)
    items[:] = kept


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and returns (status, output, errors)."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def refused(cli):
    """Runs a command that must fail as bad input does, and returns its message."""

    def run(*arguments):
        status, _, errors = cli(*arguments)
        assert status == 2
        assert errors.startswith("error: ")
        assert errors.count("\n") == 1
        return errors

    return run
