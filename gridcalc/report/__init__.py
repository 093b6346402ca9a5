"""Reports of a result: PDF, Word and a workbook."""
