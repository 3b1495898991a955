"""Bounds far above real use. Past one, a deck is refused before memory is spent on it."""

INCLUDE_DEPTH = 50
INCLUDES = 20_000
STATEMENTS = 3_000_000
SUBCIRCUIT_DEPTH = 100
ELEMENTS = 2_000_000
POINTS = 2_000_000
POINTS_TIMES_ELEMENTS = 50_000_000
#: What one deck's control blocks may run.
COMMANDS = 100_000
ANALYSES = 1_000
