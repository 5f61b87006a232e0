"""Keeping each page's work in a ``folder``: a page's ``record`` in it, and the ``keeper`` of both."""
