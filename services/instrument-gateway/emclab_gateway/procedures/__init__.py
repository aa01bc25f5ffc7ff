"""The measuring procedures of clause 5, on the drivers' interfaces. `job.carry_out` is the way in."""
