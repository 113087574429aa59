"""The error to publish, from the catalog itself, and intervals from an ensemble of mocks."""
