"""Parameters, terminals and safe functions; traces equations to a graph and differentiates it."""
