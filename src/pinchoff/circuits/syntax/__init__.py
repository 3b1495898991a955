"""The text of a deck: files, statements, numbers, elements and subcircuits."""
