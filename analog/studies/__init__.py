"""Many boards: the two engines, the studies that use them, and the search for a design."""
