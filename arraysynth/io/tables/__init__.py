"""Tables in delimited text or workbooks: their cells, their headers and their quantities."""
