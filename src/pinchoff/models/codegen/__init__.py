"""Prints a traced model as a Verilog-A module or a SPICE subcircuit."""
