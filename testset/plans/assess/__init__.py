"""What a correct relay does on a shot, and the verdict on the relay under test."""
