"""The block graph: lowering, simplifying passes, and amplitude and time scaling."""
