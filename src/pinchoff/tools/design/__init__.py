"""A designer's calculations: sizes, operating-point tables and characteristic curves."""
