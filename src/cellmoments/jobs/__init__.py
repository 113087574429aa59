"""What a user starts, with its progress and resuming: `measure`, `ensemble` and `environment`."""
