"""Lists of meters in CSV, Excel and result files."""
