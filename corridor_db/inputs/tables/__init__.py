"""CSV files and workbooks of costs, class names and weights."""
