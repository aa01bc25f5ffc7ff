"""One module per command, named after it. Each offers `command`: a function, or a Typer of subcommands."""
