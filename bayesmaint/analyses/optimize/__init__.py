"""Choosing a fixed plan. ``search.py`` puts a study to ``solvers/plans``, and ``optimization.py`` reports on it."""
