"""Any linear program with random targets."""
