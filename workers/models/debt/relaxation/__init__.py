"""The global search: piecewise-linear relaxations give bounds, and repaired plans give incumbents."""
