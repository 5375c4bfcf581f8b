"""Races between `addlink` and the proposals that it asks for."""

from discsp_runtime.formats.native import from_document
from discsp_runtime.protocol.messages import AddLink, Ok
from search.floor import Floor


def test_a_late_link_hears_that_a_proposal_was_withdrawn():
    agents = {"a": {"constraints": ["x != y"]}, "b": {"constraints": ["z >= 0"]}}
    floor = Floor(from_document({"variables": dict.fromkeys("xyz", "0..2"), "agents": agents}, "test"), "aas1")
    first = floor.nodes[0]
    first.outgoing.publish([(0, None)])
    floor.step(first, [(1, AddLink(((0, 0),)))])
    [answer] = [message for _, receiver, message in floor.log if receiver == 1 and isinstance(message, Ok)]
    assert (answer.aggregates[0].variable, answer.aggregates[0].values) == (0, None)
