"""Quan and Cai's figures and tables, reproduced. Run `python -m sims.paper`."""
