"""From bytes to cells: text files, workbooks and DataFrames, and their headers and footers."""
