"""What OpenVAF compiles wrongly, and how a source is rewritten so that it comes out right."""
