"""From the relay's terminals to the quantities that its elements work on."""
