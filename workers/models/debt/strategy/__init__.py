"""The kind `debt_strategy`: how much of each bond to issue in each of the coming years."""
