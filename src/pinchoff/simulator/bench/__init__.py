"""Biases any device in ngspice, and reads its currents, admittances and noise."""
