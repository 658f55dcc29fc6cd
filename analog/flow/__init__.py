"""The mathematics: projections, gains, the SciPy reference and the optimality check."""
