"""Finds the lines that ngspice misreads, and those that are probably typos."""
