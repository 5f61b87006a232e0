"""How much a table of Monte Carlo draws can tell: repeated rows, chains, weights and heavy tails."""
