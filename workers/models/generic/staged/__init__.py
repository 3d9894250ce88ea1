"""What `two_stage` and `multi_stage` share: the user's program by stage, its Pyomo model, its audit and its result."""
