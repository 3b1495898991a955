"""Reads anyone's Verilog-A into the expression graph. It shares nothing with OpenVAF."""
