"""The emclab command and the single-machine launcher. Internal."""
