"""Join the steady fields and a time method into a solution."""
