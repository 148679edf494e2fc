"""Every reliance on a dependency's internals, one module for each dependency."""
