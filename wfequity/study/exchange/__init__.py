"""Cells out to other solvers, and their solutions back in."""
