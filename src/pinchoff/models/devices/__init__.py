"""The physics: a file for each model, and the pieces that they share."""
