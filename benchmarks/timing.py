"""Interleaved timing, so that a change in the machine's speed falls on every contender alike."""

import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Work = Callable[[], Any]


class Timed(NamedTuple):
    """For work that times itself, in another process."""

    result: Any
    seconds: float


class Row(NamedTuple):
    work: str
    against: str
    ratio: float
    goal: float | None = None
    at_most: bool = False
    remark: str = ""

    def __str__(self) -> str:
        goal = ""
        if self.goal is not None:
            met = self.ratio <= self.goal if self.at_most else self.ratio >= self.goal
            goal = f"{'≤' if self.at_most else '≥'} {self.goal:g}{'' if met else ', **short**'}"
        return f"| {self.work} | {self.against} | {self.ratio:.2f} | {goal} | {self.remark} |"


HEADER = "| work | against | ratio | goal | remark |\n|---|---|---|---|---|"


def timed(work: Work) -> Timed:
    start = time.perf_counter()
    result = work()
    return result if isinstance(result, Timed) else Timed(result, time.perf_counter() - start)


def race(*works: Work, tolerance: float | None = 1e-9, budget: float = 2) -> list[float]:
    """The median seconds of each, once their answers are found to agree."""
    first = [timed(work) for work in works]
    if tolerance is not None:
        for other in first[1:]:
            np.testing.assert_allclose(other.result, first[0].result, rtol=0, atol=tolerance)
    rounds = [[each.seconds for each in first]]
    del first
    count = min(max(int(budget / sum(rounds[0])), 2), 40)
    rounds += [[timed(work).seconds for work in works] for _ in range(count)]
    return [statistics.median(seconds) for seconds in zip(*rounds, strict=True)]


def wave(n: int) -> Any:
    """Smooth and positive, which suits every scheme and every peer."""
    return 2 + np.sin(np.arange(n) * (10 * np.pi / n))


WANTED: list[str] = []  # sizes; all of them if empty


def cases(
    sizes: dict[str, tuple[int, int]], goals: list[float]
) -> list[tuple[str, int, int, float]]:
    """(name, n, steps, goal) for each size that is wanted."""
    every = zip(sizes.items(), goals, strict=True)
    return [(size, *run, goal) for (size, run), goal in every if size in (WANTED or [size])]
