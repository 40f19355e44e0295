"""What a tracker holds, and how it is stored."""
