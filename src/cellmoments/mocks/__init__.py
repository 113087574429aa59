"""Mock catalogs: cluster processes with exactly known moments, and haloes in CDM structure."""
