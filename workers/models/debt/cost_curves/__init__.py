"""Proceeds and cost as functions of the amount that is sold or bought back."""
