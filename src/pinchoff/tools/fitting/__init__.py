"""Fits models to measured or simulated transistors."""
