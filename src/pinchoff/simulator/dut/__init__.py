"""The device under test: one interface to a device, in NumPy or in ngspice.

`device` has the interface, and `computed` and `simulated` implement it. `library` picks a card or
a subcircuit from a file, and `prepared` makes it ready for the bench. `references` does the same
for the instances of a circuit, and `extracted` for those that have no reference. `templates`
writes the lines for all of them.
"""
