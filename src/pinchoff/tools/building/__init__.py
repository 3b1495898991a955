"""`build`: a compiled module that is corrected for OpenVAF's faults, and checked."""
