"""Makes the tables and codebooks that links use."""
