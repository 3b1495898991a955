"""Reads decks: text in, flat circuit out."""
