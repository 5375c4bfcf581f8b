"""PAS2's static splits. Each gives K disjoint boxes that cover the space, or one a point if there are fewer points."""

from __future__ import annotations

import math

from discsp_runtime.problem.values import Box, Values, between, nth


def cut(values: Values, count: int) -> list[Values]:
    """A set in `count` consecutive parts, as equal as can be, the larger ones first."""
    size, extra = divmod(values.bit_count(), count)
    starts = [part * size + min(part, extra) for part in range(count + 1)]
    return [between(values, nth(values, starts[part]), nth(values, starts[part + 1] - 1)) for part in range(count)]


def _by_value(space: Box, variable: int, slots: int) -> list[tuple[Box, int]]:
    """One box for each value of a variable, each with its fair number of the slots."""
    count = space[variable].bit_count()
    parts = enumerate(cut(space[variable], count))
    return [(space | {variable: part}, slots // count + (number < slots % count)) for number, part in parts]


def greedy_split(space: Box, slots: int) -> list[Box]:
    """Split the largest domain, and the next ones only where it has too few values."""
    variable = max(space, key=lambda variable: space[variable].bit_count(), default=None)
    if variable is None or slots == 1 or space[variable].bit_count() == 1:
        return [space]
    if space[variable].bit_count() >= slots:
        return [space | {variable: part} for part in cut(space[variable], slots)]
    return [box for part, share in _by_value(space, variable, slots) for box in greedy_split(part, share)]


def prime_split(space: Box, slots: int) -> list[Box]:
    """Split by one prime factor of K at a time, on a domain that it divides where there is one."""
    sizes = {variable: size for variable, values in space.items() if (size := values.bit_count()) > 1}
    if slots == 1 or not sizes or math.prod(sorted(sizes.values())[-slots:]) < 2 * slots:
        # In so small a space, equal numbers of slots might not fit into unequal parts.
        return greedy_split(space, slots)
    primes = [p for p in range(2, slots + 1) if slots % p == 0 and all(p % q for q in range(2, p))]
    pairs = [(variable, prime) for variable in sizes for prime in primes]
    variable, prime = max(pairs, key=lambda p: (sizes[p[0]] % p[1] == 0, sizes[p[0]] // p[1], p[1]))
    if sizes[variable] >= prime:
        parts = [(space | {variable: part}, slots // prime) for part in cut(space[variable], prime)]
    else:
        parts = _by_value(space, variable, slots)
    return [box for part, share in parts for box in prime_split(part, share)]
