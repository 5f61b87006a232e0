"""The search for the best fixed plan, which sees only a process. ``search.py`` shows the way through."""
