"""Control blocks and start-up files: how they nest, and which commands may run."""
