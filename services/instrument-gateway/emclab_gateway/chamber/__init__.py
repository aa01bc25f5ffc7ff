"""A chamber's side of the gateway: takes jobs and commands, and has the procedures carry them out."""
