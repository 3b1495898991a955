"""What ngspice is given: the compiled modules or subcircuits, and the deck's text."""
