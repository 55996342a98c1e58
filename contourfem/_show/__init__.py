"""Compare, tabulate, draw and save solutions. No matrices."""
