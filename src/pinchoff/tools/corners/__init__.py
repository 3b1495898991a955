"""Verifies a circuit's measurements against limits, over corners and mismatch."""
