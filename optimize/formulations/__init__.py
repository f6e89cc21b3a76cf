"""Two ways to write the same problem as a mixed-integer linear model."""
