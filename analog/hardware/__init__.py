"""Real parts: their figures, the circuit of each block, its errors, and the mapping of a graph onto them."""
