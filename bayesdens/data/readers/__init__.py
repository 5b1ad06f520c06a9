"""Reading files: from cells to tables, and from tables to the data types."""
