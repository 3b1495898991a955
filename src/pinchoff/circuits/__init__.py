"""What does a deck say? Nothing in here runs ngspice."""
