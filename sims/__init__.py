"""Reproductions and benchmarks. Run each as `python -m sims.NAME`."""
