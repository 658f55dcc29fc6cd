"""The files of each study. Only `analog.save` of a study imports this, since it brings in Numba."""
