"""The nouns of a metro line and their files."""
