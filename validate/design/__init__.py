"""The design loop: the cheapest plan that meets the service targets on random days."""
