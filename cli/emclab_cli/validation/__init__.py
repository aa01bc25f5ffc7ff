"""Worked examples with independent expected values, which a lab runs to validate the version that it has installed."""
