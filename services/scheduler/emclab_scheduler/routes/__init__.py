"""The scheduler's part of the API, a module for each kind of thing."""
