"""Bounds far above what real models need. Past one, a source is refused at once."""

INCLUDE_DEPTH = 50
INCLUDES = 2_000
MACRO_DEPTH = 100
TOKENS = 3_000_000
#: Of brackets and statements together.
NESTING = 150
#: The iterations of one loop whose count the parameters decide.
ITERATIONS = 100_000
#: The statements that are run, and the operations that they leave in the graph, for one card.
STATEMENTS = 2_000_000
OPERATIONS = 1_000_000
