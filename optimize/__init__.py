"""From a scenario to the periodic plan with the least energy or cost."""
