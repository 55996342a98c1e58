"""The command line. Only ``build`` and ``commands`` import the solver."""
