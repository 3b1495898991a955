"""Writes the files that put our models into a simulator."""
