"""Small processes that stand in for large ones during a search."""
