"""Runs the Compact Model Coalition's QA suites."""
