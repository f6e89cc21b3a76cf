"""The eight checks. Each takes the evidence and gives a Check."""
