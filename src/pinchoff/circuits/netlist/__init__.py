"""A whole deck: as it was typed, and as ngspice lists it after expansion."""
