"""pandapower networks: live, or saved as JSON or as a workbook."""
