"""Runs a deck's control commands in ngspice's shell, one at a time."""
