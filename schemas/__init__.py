"""The public contract: what a request may hold, and what a result holds."""

__version__ = "0.2.0"
