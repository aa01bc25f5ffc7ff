"""Reports as Word files. A template is filled in a sandbox, and emclab then adds the tables, plots and marks."""
