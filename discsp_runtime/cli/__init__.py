"""The discsp command."""
