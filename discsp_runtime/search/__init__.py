"""The node and its parts, and the algorithms as presets of them."""
