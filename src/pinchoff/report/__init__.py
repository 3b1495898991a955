"""Results as terminal text, JSON, JUnit, HTML and plots."""
