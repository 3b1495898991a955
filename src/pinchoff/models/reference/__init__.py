"""The NumPy reference: the `Device` that users evaluate, and its operating points."""
