"""Judgement: checks, verdicts, stress tests and the design loop."""
