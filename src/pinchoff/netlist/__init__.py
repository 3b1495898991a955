"""Decks: text in, flat circuit out; cards and decks back to text."""
