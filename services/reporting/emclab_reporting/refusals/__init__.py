"""Refusals in Japanese. Every service words them in English, and they are translated as they leave the lab."""
