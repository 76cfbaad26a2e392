"""How the cells of a sweep are dealt out to independent processes."""

import re
from typing import Any

import numpy as np

from arlsim import checks

MAX_SHARDS = 10**6


def parse_shard(shard: Any) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", shard) if isinstance(shard, str) else None
    pair = tuple(map(int, match.groups())) if match else tuple(shard) if checks.is_sequence(shard) else ()
    if len(pair) != 2:
        raise checks.refuse("shard", "i/n or the pair (i, n), such as 3/50", shard)
    count = checks.whole(1, MAX_SHARDS)("the number of shards", pair[1])
    return checks.whole(0, count - 1)("shard (they count from 0)", pair[0]), count


def share_of(groups: np.ndarray, shard: int, shards: int) -> tuple[np.ndarray, tuple[int, int]]:
    """Which cells fall to a shard, and its (rank, count) among the shards that have these same cells.

    A group stays together, to be calibrated once, unless there are too few groups to go round. With more shards
    than cells, several get the same cell, and split its runs if it is large.
    """
    if len(groups) <= shards:
        rank, cell = divmod(shard, len(groups))
        return np.arange(len(groups)) == cell, (rank, len(range(cell, shards, len(groups))))
    units = groups
    if groups.max() + 1 < shards:
        units = np.argsort(np.argsort(groups, kind="stable")) * shards // len(groups)
    # Each round of dealing starts at another shard, or a shard could get every in-control cell, the slow ones.
    start = (units // shards * 2654435761) >> 16
    return (units + start) % shards == shard, (0, 1)
