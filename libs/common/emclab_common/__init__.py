"""What the services share: messages, the bus, the store and the service shell. Internal."""
