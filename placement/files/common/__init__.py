"""What every reader and writer needs: the disk, spreadsheets, names, and the log of faults."""
