"""One class for each table, with all the SQL that reads or writes it."""
