"""What travels over NATS. Within `v1` a schema only gains optional fields, and readers ignore fields new to them."""
