"""What several families share: risk measures, the parts of a result, simple recourse and the stress test."""
