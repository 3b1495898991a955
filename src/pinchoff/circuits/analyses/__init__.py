"""The analyses that can be checked, a class for each, behind the interface in `base`."""
