"""The jobs that compare a simulator with the reference. They return data, and print nothing."""
