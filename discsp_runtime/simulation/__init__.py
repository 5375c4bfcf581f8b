"""Drivers that run a whole job in this process."""
