"""PAS: the same agents search several parts of the space at once, each in a slot."""
