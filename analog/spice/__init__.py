"""Netlists through PySpice, running ngspice, and reading its output."""
