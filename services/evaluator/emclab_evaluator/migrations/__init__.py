"""Numbered steps that build this service's tables. A released one is never edited."""
