"""Products, samples, chambers, calibrations, jobs and bookings. Internal."""
