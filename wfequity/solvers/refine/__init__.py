"""The `refine` method: a small relaxation for the bound, and a true dispatch for the solution."""
