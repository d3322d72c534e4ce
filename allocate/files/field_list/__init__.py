"""The sheets that field teams are handed: their content, as a workbook or a page, and read back."""
