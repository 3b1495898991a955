"""Prints a traced model as a NumPy program, a Verilog-A module or a SPICE subcircuit."""
