"""Modified nodal analysis on the NumPy reference. It knows nothing of ngspice."""
