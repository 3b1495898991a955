"""What the elements of a flat deck mean, as parts that the solver can evaluate."""
