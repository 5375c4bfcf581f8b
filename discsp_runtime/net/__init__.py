"""The wire: codec, links and the broker's client."""
