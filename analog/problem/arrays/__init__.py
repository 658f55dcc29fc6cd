"""Vectors and matrices of scalar expressions, which exist only while a problem is being read."""
