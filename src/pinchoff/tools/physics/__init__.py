"""The standard physical tests of a compact model, for any device that ngspice can run."""
