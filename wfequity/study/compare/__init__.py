"""Saved benchmark runs, and the comparison of two or more of them."""
