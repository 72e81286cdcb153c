"""A result as words, tables, JSON and terminal text. Nothing here decides what is true."""
