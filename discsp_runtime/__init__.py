"""Distributed constraint satisfaction."""
