"""A start order from public scopes alone. It is worth more than anything else that can be tuned."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Sequence

COVERED_WEIGHT = 3


def start_order(scopes: Sequence[Sequence[int]]) -> tuple[int, ...]:
    """Next comes the agent whose variables are most shared, and above all shared with the agents before it."""
    holders: dict[int, list[int]] = defaultdict(list)
    for agent, scope in enumerate(scopes):
        for variable in scope:
            holders[variable].append(agent)
    scores = [sum(len(holders[variable]) for variable in scope) for scope in scopes]
    heap = [(-score, agent) for agent, score in enumerate(scores)]
    heapq.heapify(heap)
    order: dict[int, None] = {}
    while heap:
        _, agent = heapq.heappop(heap)
        if agent in order:
            continue
        order[agent] = None
        for variable in scopes[agent]:
            sharing = holders.pop(variable, [])
            for other in sharing:
                scores[other] += (COVERED_WEIGHT - 1) * len(sharing)
                heapq.heappush(heap, (-scores[other], other))
    return tuple(order)
