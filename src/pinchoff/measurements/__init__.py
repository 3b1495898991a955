"""Reads files of measurements."""
