"""The claims of the ABTR paper."""

import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discsp_runtime.formats.native import from_document
from discsp_runtime.protocol.messages import Nogood
from discsp_runtime.protocol.order import Order, newer
from discsp_runtime.protocol.plan import Options
from discsp_runtime.simulation.driver import Run, run
from search.floor import Floor
from search.trials import hard_document

PEOPLE = ["Alice", "Bob", "Carol", "Dave", "Eve", "Fred"]


def order_after_a_nogood(algorithm, culprit):
    """Eve can find no value while the culprit keeps its first."""
    agents = {name: {"owns": [name.lower()], "constraints": []} for name in PEOPLE}
    agents["Eve"]["constraints"] = [f"eve < {culprit.lower()}"]
    variables = {name.lower(): [0, 1] for name in PEOPLE}
    floor = Floor(from_document({"variables": variables, "agents": agents}, "figure 1"), algorithm).settle()
    assert sum(isinstance(message, Nogood) for *_, message in floor.log) == 1
    orders = {node.order for node in floor.nodes[PEOPLE.index(culprit) :]}
    assert len(orders) == 1, "all whom the order concerns have heard of it"
    return " ".join(PEOPLE[node] for node in next(iter(orders)).nodes), orders.pop().signature


@pytest.mark.parametrize(
    ("algorithm", "order", "signature"),
    [
        ("abtr-awc2", "Alice Bob Eve Carol Dave Fred", (0, 0, 0, 1)),
        ("abtr-wc", "Alice Eve Bob Carol Dave Fred", (0, 0, 1)),
        ("abtr-db", "Alice Carol Dave Eve Bob Fred", (0, 0, 1)),
        ("abtr-approx-db", "Alice Bob Dave Eve Carol Fred", (0, 0, 0, 1)),
    ],
)
def test_the_four_reorderings_of_figure_1(algorithm, order, signature):
    assert order_after_a_nogood(algorithm, "Bob") == (order, signature)


def test_db_and_wc_move_the_first_agent():
    assert order_after_a_nogood("abtr-db", "Alice")[0] == "Bob Carol Dave Eve Alice Fred"
    assert order_after_a_nogood("abtr-wc", "Alice")[0] == "Eve Alice Bob Carol Dave Fred"


def test_the_broker_hears_of_new_orders():
    problem = from_document(hard_document(random.Random(0), variables=30, values=5, tightness=12), "hard")
    running = Run(problem, Options("abtr-wc"))
    start = running.progress().order
    while running.progress().order == start:
        assert running.advance()
    assert sorted(running.progress().order) == sorted(start)


def test_a_new_holder_goes_on_from_the_counter_in_the_signature():
    assert Order((0, 1, 2), (2, 4, 7)).request(1, (1, 0, 2)).signature == (2, 5)


histories = st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2)), max_size=3).map(tuple)
signatures = st.lists(st.integers(0, 3), max_size=5).map(
    lambda requests: list(itertools.accumulate(requests, lambda o, k: o.request(k, ()), initial=Order(())))[-1]
)


@pytest.mark.parametrize(("values", "beats"), [(histories, newer), (signatures, Order.stronger)])
@settings(derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_histories_and_signatures_are_total_orders(values, beats, data):
    a, b, c = (data.draw(values) for _ in range(3))
    assert [beats(a, b), beats(b, a), a == b].count(True) == 1
    assert beats(a, c) or not (beats(a, b) and beats(b, c))


def test_which_history_is_newer():
    assert newer(((1, 0),), ((2, 9),))
    assert newer(((1, 2),), ((1, 1), (2, 5)))
    assert newer(((1, 1), (2, 5)), ((1, 1),))


def test_the_broker_restarts_with_a_growing_limit():
    names = [f"p{i}" for i in range(5)]
    agents = {b: {"constraints": [f"{a} != {b}" for a in names[:i]]} for i, b in enumerate(names)}
    problem = from_document({"variables": dict.fromkeys(names, "1..4"), "agents": agents}, "pigeons")
    result = run(problem, Options("mas-restart", {"restarts": "1", "consistency": "none"}), latency=(1, 3))
    assert result.status == "unsat"
    assert 2 <= result.metrics.by_type["reorder"] / len(names) <= 12
