"""The steady fields of the splitting: free-space kernels and elliptic solves. No time."""
