"""The kinds `debt_auction` and `debt_buyback`: which bids and offers to accept, in whole units."""
