"""The layout of a grid: which row is its header, and what each column holds."""
