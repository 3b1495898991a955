"""Loads a user's deck into ngspice, and runs its analyses."""
