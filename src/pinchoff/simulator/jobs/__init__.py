"""What a job needs, and where it runs."""
