"""What a plan's file may say."""
