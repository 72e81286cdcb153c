"""A result as words, tables, JSON, text and pictures. Nothing here decides what is true."""
