"""Inspection records from tables."""
