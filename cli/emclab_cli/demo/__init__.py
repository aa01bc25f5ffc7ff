"""The sample lab of `emclab demo`. It is set up and fed through the same routes as a real one."""
