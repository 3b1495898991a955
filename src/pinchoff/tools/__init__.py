"""What does each command do? The tools return data, and print nothing."""
