"""Stores raw runs and judges them. Internal."""
