"""Compares a deck's results with the Python reference. It returns data, and prints nothing."""
