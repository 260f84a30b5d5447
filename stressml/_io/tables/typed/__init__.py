"""Tables whose files state each column's type: Parquet, SPSS and Stata."""
