"""The Structure page: a register of hot spots with its records, ranked and planned as a whole."""
