"""PSS/E RAW and RAWX files. Both become the same records, under the names that RAWX has."""
