"""Finds and drives OpenVAF and ngspice."""
