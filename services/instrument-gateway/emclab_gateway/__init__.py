"""The gateway at a chamber: drivers, procedures, file import and the spool. Internal."""
