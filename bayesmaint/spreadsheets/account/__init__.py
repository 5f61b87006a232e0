"""The account of cells: each one is read, is shown to be harmless, or raises a question."""
