"""Many runs at once: convergence, sweeps, and probing a function."""
