"""CGMES, XIIDM and UCTE, read by PowSyBl and held against a census of the files themselves."""
