"""Many cells at once: sweeps, verification and comparison."""
