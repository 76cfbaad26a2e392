"""What the benchmarks share."""

import time
from collections.abc import Callable
from typing import Any


def best_times(*contenders: Callable[[], Any], rounds: int = 3) -> list[tuple[float, Any]]:
    """The least seconds and the result of each. They take turns, so that a busy spell hits all alike."""
    best = [(float("inf"), None)] * len(contenders)
    for _ in range(rounds):
        for i, contender in enumerate(contenders):
            start = time.perf_counter()
            result = contender()
            best[i] = min(best[i][0], time.perf_counter() - start), result
    return best
