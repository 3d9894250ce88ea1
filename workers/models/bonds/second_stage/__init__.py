"""Exact ways to find each path's best trades after today, most of them without an LP solver."""
