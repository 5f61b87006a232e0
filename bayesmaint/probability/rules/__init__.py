"""Quadrature rules over normal scores: adaptive Gauss panels for one coordinate, and Sobol points for several."""
