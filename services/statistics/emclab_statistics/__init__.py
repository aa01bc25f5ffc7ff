"""Turns the results of all samples into the verdict on a product. Internal."""
