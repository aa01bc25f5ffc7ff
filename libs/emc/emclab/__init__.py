"""The rules of EMC emissions testing."""
