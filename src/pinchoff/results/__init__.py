"""What a job found: verdicts, comparisons and plots, as data."""
