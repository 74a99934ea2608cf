"""What the client sees: the findings and assumptions in words, the charts, and the workbook."""
