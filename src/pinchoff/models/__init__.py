"""What does a device do? Models, their NumPy reference, and the code generated from them."""
