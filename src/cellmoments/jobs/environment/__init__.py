"""The counts around each galaxy, or around given places."""
