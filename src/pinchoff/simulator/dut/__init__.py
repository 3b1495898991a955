"""Picks the device under test from a file of cards, and makes it ready."""
