"""A whole lab on one machine."""
