"""A simulated chamber: a seeded physical model behind the dialects that the drivers speak."""
