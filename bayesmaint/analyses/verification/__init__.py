"""Checking a study: its parts against their interfaces, and the default engine against the simulator."""
