"""File access: from a text file, a workbook or a data frame to grids of raw cells."""
