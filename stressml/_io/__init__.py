"""Reading a file or a DataFrame into a Recording, a Study or a table."""
